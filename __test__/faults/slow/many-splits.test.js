// So many splits that a job would never end if each tick visited them all.
import test from 'ava'
import { WatermarkStrategy } from 'tailrace'
import { ascending, run } from '../../support/jobs.js'
import { range } from '../../support/lists.js'

const SPLITS = 200_000
const STRATEGIES = {
  'a built-in strategy': ascending({ idleness: 60_000 }),
  'a generator': WatermarkStrategy.forGenerator(() => ({ onEvent() {}, onPeriodicEmit() {} })).withTimestampAssigner(
    Number,
  ),
}

for (const [name, strategy] of Object.entries(STRATEGIES)) {
  test.serial(`a source with ${name} reads ${SPLITS} splits to their end`, async (t) => {
    let sum = 0
    const source = {
      listSplits: () => range(SPLITS).map(String),
      read: (split) => [{ records: [Number(split)], position: 1 }],
    }
    await run(t, (env) => env.fromSource(source, strategy).addSink((n) => void (sum += n)))
    t.is(sum, (SPLITS * (SPLITS - 1)) / 2)
  })
}
