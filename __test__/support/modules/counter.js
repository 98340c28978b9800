// Counts the lines of the file `input` by key, into the folder `output`. It follows the file until a line says 'end'.
// The second argument changes the job, as an upgrade would.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob, fileSink, lines, ListStateDescriptor, ValueStateDescriptor } from 'tailrace'

const UPGRADES = {
  migrates: { version: 1, migrate: (count) => count },
  'migrate throws': { version: 1, migrate: () => JSON.parse('{') },
  'no migrate': { version: 1 },
}

export default defineJob((env, [folder, change]) => {
  const COUNT = new ValueStateDescriptor('count', UPGRADES[change])
  const source = {
    async *read(_split, position = 0, signal) {
      for (; ; await sleep(2, undefined, { signal })) {
        const fresh = readFileSync(join(folder, 'input'), 'utf8').split('\n').slice(position, -1)
        const records = fresh.filter((line) => line !== 'end').slice(0, 500)
        if (fresh[0] === 'end') return
        if (records.length > 0) yield { records, position: (position += records.length) }
      }
    },
  }
  const counts = env
    .fromSource(source)
    .uid('input')
    .keyBy((line) => line)
    .process({
      open(runtime) {
        this.lengths = runtime.getListState(new ListStateDescriptor('lengths'))
      },
      processElement(line, ctx, out) {
        const count = ctx.getState(COUNT)
        count.update((count.value() ?? 0) + 1)
        this.lengths.add(line.length)
        out.collect(`${line} ${count.value()}`)
      },
    })
    .uid(change === 'new uid' ? 'totals' : 'counts')
  counts.sinkTo(fileSink(join(folder, 'output'), lines())).uid('output')
})
