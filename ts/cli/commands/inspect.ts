import { defineCommand } from '../command.js'

export const inspect = defineCommand({
  name: 'inspect',
  summary: 'show what a checkpoint or a savepoint holds',
  operands: [{ name: 'DIR', what: 'directory' }],
  example: 'inspect checkpoints',
  description: `Shows the operators, states, sizes, timers and source positions of the savepoint in DIR, or of the latest
checkpoint there. It does not need the job's code, changes nothing, and works while the job runs.`,
  flags: {
    state: { value: 'NAME', help: 'show the values of the state NAME, or of all states of the operator NAME' },
    key: { value: 'KEY', help: `show only this key's values: a string, a number, or JSON such as '["a",1]'` },
    json: { help: 'print JSON' },
  },

  async carryOut({ operands: [directory], flags: { state, key, json = false } }) {
    await (await import('../../inspect/inspect.js')).inspect(directory, { state, key }, json)
    return 0
  },
})
