// State where the memory that it needs is not to be had.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import test from 'ava'
import { addon } from '../../dist/native/addon.js'
import { counting, run } from '../support/jobs.js'
import { moduleAt } from '../support/folders.js'

const onLinux = process.platform === 'linux' ? test.serial : test.skip

for (const [kind, expected] of [
  ['value', /^TAILRACE_STATE_STORE there is no memory left for state/],
  ['key', /^TAILRACE_STATE_STORE there is no memory left for state/],
  ['buffer', /^TAILRACE_OUT_OF_MEMORY There is no memory left/],
]) {
  onLinux(`a job that outgrows a memory cap in a ${kind} says so, and onError does not hide it`, async (t) => {
    const capped = 'ulimit -c 0; ulimit -d 450000; exec "$@"'
    const args = ['-c', capped, '-', process.execPath, moduleAt('short-of-memory'), kind]
    const { stdout } = await promisify(execFile)('sh', args)
    t.regex(stdout, expected)
    t.regex(stdout, /Record: undefined/)
    if (kind !== 'buffer') t.regex(stdout, /Marked: true/)
  })
}

test.serial('state is refused where the addon can only give copies of its memory, as in Electron', async (t) => {
  const { prototype } = addon.Store
  const { registers } = prototype
  t.teardown(() => (prototype.registers = registers))
  prototype.registers = function () {
    return registers.call(this).slice(0)
  }
  const build = (env) => env.fromData([1]).keyBy(String).process(counting())
  await t.throwsAsync(run(t, build), { message: /forbids such external buffers.*Node\.js/ })
})

for (const [kind, reader] of [
  ['list', 'records'],
  ['map', 'records'],
  ['value', 'records'],
  ['value', 'visit'],
]) {
  test.serial(`${kind} state that outgrows the heap within a batch is spilled, and read by ${reader}`, async (t) => {
    const args = ['--max-old-space-size=64', moduleAt('large-live-state'), kind, reader]
    t.is((await promisify(execFile)(process.execPath, args)).stdout, '2000000\n')
  })
}

test.serial('short slices in live state do not fill the heap with the strings that they were cut from', async (t) => {
  const args = ['--max-old-space-size=128', moduleAt('sliced-strings')]
  t.is((await promisify(execFile)(process.execPath, args)).stdout, 'done\n')
})
