// A restore compares the sentence that describes a window's panes, so each must stay as the first release wrote it.
import test from 'ava'
import * as tailrace from 'tailrace'
import { SavedJob } from '../../dist/checkpoint/parts.js'
import { readSavepoint } from '../../dist/native/checkpoints.js'
import { formatPaneKind, parsePaneKind } from '../../dist/operators/windows/pane-kind.js'
import { temporaryFolder } from '../support/folders.js'

const { CalendarWindows, SlidingEventTimeWindows, TumblingEventTimeWindows } = tailrace
const first = (value) => value
const count = { createAccumulator: () => 0, add: (_record, sum) => sum + 1, getResult: first }

const GOLDEN = {
  'event-time windows of 10 ms every 10 ms from 3 for reduce': (keyed) =>
    keyed.window(TumblingEventTimeWindows.of(10, 3)).reduce(first),
  'event-time windows of 10 ms every 5 ms from 0 for aggregate': (keyed) =>
    keyed.window(SlidingEventTimeWindows.of(10, 5)).aggregate(count),
  'event-time windows of 10 ms every 2.5 ms from 0, in slices, for process': (keyed) =>
    keyed.window(SlidingEventTimeWindows.of(10, 2.5)).process(first),
  'processing-time windows of 10 ms every 5 ms from 0 for process': (keyed) =>
    keyed.window(tailrace.SlidingProcessingTimeWindows.of(10, 5)).process(first),
  'event-time weeks in America/Los_Angeles for reduce': (keyed) =>
    keyed.window(CalendarWindows.of('week', 'America/Los_Angeles')).reduce(first),
  'event-time sessions for two streams': (keyed) =>
    keyed.join(keyed).where(first).equalTo(first).window(tailrace.EventTimeSessionWindows.withGap(5)).apply(first),
  'processing-time sessions for reduce': (keyed) =>
    keyed.window(tailrace.ProcessingTimeSessionWindows.withGap(5)).reduce(first),
  'count windows of 4 for aggregate': (keyed) => keyed.countWindow(4).aggregate(count),
  'count windows of 4 every 3 for process': (keyed) => keyed.countWindow(4, 3).process(first),
  'global windows for reduce, fired by CountTrigger': (keyed) =>
    keyed
      .window(tailrace.GlobalWindows.create())
      .trigger(tailrace.PurgingTrigger.of(tailrace.CountTrigger.of(2)))
      .sum('n'),
  'event-time merging custom windows for process': (keyed) =>
    keyed.window({ timeDomain: 'event-time', merging: true, assignWindows: first }).process(first),
  'event-time days in UTC for aggregate, fired by a custom trigger, with an evictor': (keyed) =>
    keyed
      .window(CalendarWindows.of('day', 'UTC'))
      .trigger({ onElement: first })
      .evictor({ evictAfter: first })
      .aggregate(count),
}

test('each kind of window is saved under its released sentence', async (t) => {
  const directory = temporaryFolder(t)
  const env = tailrace.StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory } })
  const strategy = tailrace.WatermarkStrategy.forMonotonousTimestamps({ timestamp: first })
  const keyed = env.fromData([]).assignTimestampsAndWatermarks(strategy).keyBy(first)
  for (const [sentence, build] of Object.entries(GOLDEN)) build(keyed).uid(sentence)
  await env.execute()

  const saved = new SavedJob(readSavepoint(directory))
  const windows = saved.manifest.operators.filter(({ stateKind }) => stateKind === 'window')
  const kinds = windows.map((operator) => saved.stateOf(operator).section(0, 'store').columns[0].kind)
  t.deepEqual(kinds, Object.keys(GOLDEN))
})

test('each sentence is read back whole, and those of other state are not taken for one', (t) => {
  for (const sentence of Object.keys(GOLDEN)) t.is(formatPaneKind(parsePaneKind(sentence)), sentence)
  for (const other of ['value', 'reduce', 'interval join']) t.is(parsePaneKind(other), undefined)
})
