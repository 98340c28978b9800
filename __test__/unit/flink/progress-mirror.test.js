import test from 'ava'
import { ProgressMirror } from '../../../dist/hosts/flink/cluster/progress-mirror.js'
import { ProgressTable, Field } from '../../../dist/operators/core/progress-table.js'

test('backpressure that comes and goes is sent once, and its end a second later; a watermark goes at once', (t) => {
  const node = { index: 0, tasks: 1 }
  const progressTable = new ProgressTable([node])
  const mirror = new ProgressMirror(progressTable.memory)
  const changesAfter = (field, value, now) => {
    progressTable.set(node, 0, field, value)
    return mirror.takeChanges(now)
  }
  t.deepEqual(changesAfter(Field.HoldsBack, 1, 0), [Field.HoldsBack, 1])
  t.deepEqual(changesAfter(Field.HoldsBack, 0, 50), [])
  t.deepEqual(changesAfter(Field.HoldsBack, 1, 900), [])
  t.deepEqual(changesAfter(Field.HoldsBack, 0, 1800), [])
  t.deepEqual(changesAfter(Field.Watermark, 7, 1850), [Field.Watermark, 7])
  t.deepEqual(mirror.takeChanges(1900), [Field.HoldsBack, 0])
})
