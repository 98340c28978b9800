// Each mistake with a trigger, an evictor, an assigner or a field is an error when the job is built.
import test from 'ava'
import {
  ContinuousEventTimeTrigger,
  CountEvictor,
  CountTrigger,
  DeltaEvictor,
  DeltaTrigger,
  EventTimeSessionWindows,
  GlobalWindows,
  ProcessingTimeTrigger,
  PurgingTrigger,
  StreamExecutionEnvironment,
  TimeEvictor,
  TumblingEventTimeWindows,
  WatermarkStrategy,
} from 'tailrace'

const same = (record) => record
const tens = TumblingEventTimeWindows.of(10)
const sessions = EventTimeSessionWindows.withGap(1)
const pairs = CountTrigger.of(2)
const custom = { timeDomain: 'event-time', assignWindows: () => [] }
const unmergeable = { createAccumulator: () => 0, add: same, getResult: same }

function streams() {
  const untimed = StreamExecutionEnvironment.getExecutionEnvironment().fromData([])
  const keyed = untimed
    .assignTimestampsAndWatermarks(WatermarkStrategy.forMonotonousTimestamps({ timestamp: same }))
    .keyBy(same)
  return { untimed, keyed, join: keyed.join(keyed).where(same).equalTo(same) }
}

const MISTAKES = {
  BAD_WINDOW: {
    'would never fire. Call trigger()': ({ keyed }) => keyed.window(GlobalWindows.create()).sum('n'),
    'The clock never reaches': ({ keyed }) =>
      keyed.window(GlobalWindows.create()).trigger(ProcessingTimeTrigger.create()).sum('n'),
    'late for a global window': ({ keyed }) => keyed.window(GlobalWindows.create()).allowedLateness(1),
    'trigger() cannot go with countWindow()': ({ keyed }) => keyed.countWindow(2).trigger(pairs),
    'evictor() cannot go with countWindow()': ({ keyed }) => keyed.countWindow(2).evictor(CountEvictor.of(1)),
    'earlyResults() cannot go with trigger()': ({ keyed }) =>
      keyed.window(tens).trigger(pairs).earlyResults(1).sum('n'),
    "with an assigner's own trigger": ({ keyed }) =>
      keyed
        .window({ ...custom, defaultTrigger: pairs })
        .earlyResults(1)
        .sum('n'),
    '(DeltaTrigger) has no onMerge()': ({ keyed }) =>
      keyed
        .window(sessions)
        .trigger(PurgingTrigger.of(DeltaTrigger.of(1, same)))
        .sum('n'),
    '(a custom trigger) has no onMerge()': ({ keyed }) =>
      keyed
        .window({ ...custom, merging: true })
        .trigger({ onElement: same })
        .sum('n'),
    'unite two windows': ({ keyed }) => keyed.window({ ...custom, merging: true }).aggregate(unmergeable),
    "Remove the assigner's defaultTrigger": ({ join }) => join.window({ ...custom, defaultTrigger: pairs }),
    'a join takes no trigger, so': ({ join }) => join.window(GlobalWindows.create()),
  },
  BAD_ARGUMENT: {
    'the trigger has no onElement()': ({ keyed }) => keyed.window(tens).trigger(CountTrigger),
    'with evictBefore() or evictAfter()': ({ keyed }) => keyed.window(tens).evictor({}),
    "assigner's timeDomain": ({ keyed }) => keyed.window({ assignWindows: same }),
    "assigner's merging": ({ keyed }) => keyed.window({ ...custom, merging: 1 }),
    "assigner's defaultTrigger": ({ keyed }) => keyed.window({ ...custom, defaultTrigger: 'count' }),
    'CountTrigger.of(): the count': () => CountTrigger.of(0),
    'ContinuousEventTimeTrigger.of(): the interval': () => ContinuousEventTimeTrigger.of(0),
    'DeltaTrigger.of(): the threshold': () => DeltaTrigger.of(NaN, same),
    'PurgingTrigger.of(): the trigger': () => PurgingTrigger.of(),
    'CountEvictor.of(): the count': () => CountEvictor.of(1.5),
    'TimeEvictor.of(): after': () => TimeEvictor.of(1, 'after'),
    'DeltaEvictor.of(): the callback': () => DeltaEvictor.of(1),
    'an index as a string': ({ keyed }) => keyed.sum(0),
    'maxBy(): first': ({ keyed }) => keyed.window(tens).maxBy('n', 'last'),
  },
  ASYNC_CALLBACK: {
    'onElement is async': ({ keyed }) => keyed.window(tens).trigger({ onElement: async () => 'fire' }),
    'evictAfter is async': ({ keyed }) => keyed.window(tens).evictor({ evictAfter: async () => [] }),
    'assignWindows is async': ({ keyed }) => keyed.window({ ...custom, assignWindows: async () => [] }),
  },
  NO_TIMESTAMPS: {
    'An event-time window needs': ({ untimed }) => untimed.windowAll(custom),
    'ContinuousEventTimeTrigger needs': ({ untimed }) =>
      untimed.windowAll(GlobalWindows.create()).trigger(ContinuousEventTimeTrigger.of(1)).sum('n'),
  },
}

for (const [code, mistakes] of Object.entries(MISTAKES)) {
  for (const [words, make] of Object.entries(mistakes)) {
    test(words, (t) => {
      t.throws(() => make(streams()), { code: `TAILRACE_${code}`, message: (message) => message.includes(words) })
    })
  }
}

test('with an evictor, the aggregate of a session needs no merge', (t) => {
  t.notThrows(() => streams().keyed.window(sessions).evictor(CountEvictor.of(1)).aggregate(unmergeable))
})
