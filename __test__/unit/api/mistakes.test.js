// Each mistake is an error at the call that makes it, and the message says what to change.
import test from 'ava'
import {
  AggregatingStateDescriptor,
  CalendarWindows,
  defineJob,
  EventTimeSessionWindows,
  KeyedBroadcastProcessFunction,
  KeyedProcessFunction,
  MapStateDescriptor,
  OutputTag,
  ProcessFunction,
  ReducingStateDescriptor,
  RichSourceFunction,
  SlidingEventTimeWindows,
  StreamExecutionEnvironment,
  TumblingEventTimeWindows,
  TumblingProcessingTimeWindows,
  ValueStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'

const same = (record) => record
const slow = async (record) => record
const tag = new OutputTag('tag')
const rules = new MapStateDescriptor('rules')
const tumbling = TumblingEventTimeWindows.of(10)
const byClock = TumblingProcessingTimeWindows.of(10)
const sum = { createAccumulator: () => 0, add: same, getResult: same }
const inEventTime = { ordering: 'event-time' }

class Plain extends ProcessFunction {
  processElement() {}
}
class Keyed extends KeyedProcessFunction {
  processElement() {}
}
class Rules extends KeyedBroadcastProcessFunction {
  processElement() {}
  processBroadcastElement() {}
}
class Feed extends RichSourceFunction {
  run() {}
}

/** `bare` has no timestamps; `timed` and `keyed` have timestamps and watermarks. */
function streams() {
  const env = StreamExecutionEnvironment.getExecutionEnvironment()
  const bare = env.fromData([1])
  const timed = bare.assignTimestampsAndWatermarks(WatermarkStrategy.forMonotonousTimestamps({ timestamp: same }))
  return { env, bare, timed, keyed: timed.keyBy(same) }
}

// prettier-ignore
const MISTAKES = [
  [({ env }) => env.fromData(5), /must be an array, an iterable/],
  [({ env }) => env.fromData(Promise.resolve([])), /but it is Promise/],
  [({ env }) => env.fromSource({}), /has no read\(\)/],
  [({ env }) => env.fromSource(new Feed()), /Pass it to addSource/],
  [({ env }) => env.fromSource({ read: same, discoverEvery: 0 }), /discoverEvery must be .* above 0/],
  [({ env }) => env.fromSource({ read: same }, 'time'), /with createWatermarkGenerator\(\)/],
  [({ env }) => env.addSource({ read: same }), /Pass it to fromSource/],
  [({ env }) => env.addSource(Feed), /Pass an instance: new Feed\(\)/],
  [({ env }) => env.addSource(new Feed()).setParallelism(2), /source function always runs in one task/],
  [() => defineJob({}), /must be a function/],

  [({ bare }) => bare.map(), /map\(\): the callback must be a function, but it is undefined/],
  [({ bare }) => bare.map(slow), /is async.*mapAsync/],
  [({ bare }) => bare.filter(slow), /is async.*mapAsync/],
  [({ bare }) => bare.flatMap(async function* () {}), /is async.*mapAsync/],
  [({ bare }) => bare.keyBy(slow), /key selector is async/],
  [({ bare }) => bare.keyBy('user'), /key selector must be a function/],
  [({ keyed }) => keyed.reduce(slow), /is async/],
  [({ bare }) => bare.mapAsync(slow, { concurrency: 0 }), /concurrency must be a whole number, 1 or more/],
  [({ bare }) => bare.mapAsync(slow, { timeout: NaN }), /timeout must be .* but it is NaN/],
  [({ bare }) => bare.mapAsync(slow, { timeout: 2 ** 31 }), /24 days/],
  [({ bare }) => bare.mapAsync(slow, { retries: -1 }), /retries must be/],
  [({ bare }) => bare.mapAsync(slow, { ordered: 'no' }), /ordered must be true or false/],
  [({ bare }) => bare.mapAsync(slow, { capacity: 5 }), /no option 'capacity'.*concurrency/],
  [({ bare }) => bare.sinkTo(same), /to addSink\(\)/],
  [({ bare }) => bare.sinkTo({ write: same }), /has no open\(\)/],
  [({ bare }) => bare.addSink({ open: same }), /to sinkTo\(\)/],

  [({ bare }) => bare.process(same), /must be an object with processElement\(\)/],
  [({ bare }) => bare.process(Plain), /Pass an instance: new Plain\(\)/],
  [({ bare }) => bare.process({ processElement: slow }), /processElement is async.*mapAsync/],
  [({ keyed }) => keyed.process({ processElement: same, onTimer: slow }), /onTimer is async/],
  [({ bare }) => bare.process({ processElement: same, onTimer: same }), /Timers need a key: use stream.keyBy/],
  [({ bare }) => bare.process(new Keyed()), /Keyed is a KeyedProcessFunction.*keyBy/],
  [({ keyed }) => keyed.process(new Rules()), /takes a KeyedProcessFunction.*connect/],
  [({ bare, timed }) => bare.connect(timed.broadcast(rules)).process(new Rules()), /takes a BroadcastProcessFunction.*keyBy/],
  [({ bare, timed }) => bare.connect(timed).process({ processElement1: same }), /has no processElement2\(\)/],
  [({ bare, timed }) => bare.connect(timed).keyBy(same), /second stream: the key selector must be/],
  [() => new Plain().getRuntimeContext(), /Plain called getRuntimeContext\(\) before.*into open\(\)/],

  [({ bare, timed }) => [bare.uid('x'), timed.print().uid('x')], /'x' is already the uid/],
  [({ bare }) => bare.name(''), /not empty/],
  [({ bare }) => bare.setParallelism(1.5), /whole number/],
  [({ bare, timed }) => bare.union(timed).uid('x'), /a union has several/],
  [({ bare, timed }) => bare.union(timed).getSideOutput(tag), /a union has several/],
  [({ bare }) => bare.onError('tag'), /must be an OutputTag/],
  [() => new OutputTag(), /the id must be a string/],
  [({ bare }) => bare.union(streams().bare), /different environments/],
  [({ bare }) => bare.connect(streams().bare.broadcast(rules)), /different environments/],
  [({ bare }) => bare.join([1]), /must be a DataStream/],

  [({ bare }) => bare.broadcast(), /needs the states/],
  [({ bare }) => bare.broadcast(new ValueStateDescriptor('v')), /must be a MapStateDescriptor/],
  [({ bare }) => bare.broadcast(rules, new MapStateDescriptor('rules')), /two descriptors are named 'rules'/],
  [({ bare }) => bare.broadcast(new MapStateDescriptor('r', { ttl: 1 })), /'r' has a ttl/],
  [({ bare }) => bare.union(bare.broadcast(rules)), /Only connect\(\) can/],
  [({ bare }) => bare.connect(bare, { ordering: 'arrival' }), /only with a broadcast stream/],
  [({ bare }) => bare.connect(bare.broadcast(rules), { ordering: 'time' }), /one of 'bootstrap', 'arrival', 'event-time'/],
  [({ bare, timed }) => timed.connect(bare.broadcast(rules), inEventTime), /the broadcast stream has none/],
  [({ bare, timed }) => bare.connect(timed.broadcast(rules), inEventTime), /that is not broadcast has none/],

  [() => new ValueStateDescriptor(), /name must be a string/],
  [() => new ValueStateDescriptor('v', { ttl: 0 }), /State 'v': ttl must be/],
  [() => new ValueStateDescriptor('v', { ttl: { after: 1, time: 'event' } }), /ttl.time must be one of/],
  [() => new ValueStateDescriptor('v', { version: -1 }), /version must be/],
  [() => new ValueStateDescriptor('v', Number), /options must be an object with any of ttl/],
  [() => new ReducingStateDescriptor('r'), /reduce function must be a function/],
  [() => new AggregatingStateDescriptor('a', { ...sum, add: undefined }), /has no add\(\)/],

  [() => WatermarkStrategy.forBoundedOutOfOrderness(-1), /bound must be .* 0 or more/],
  [() => WatermarkStrategy.forMonotonousTimestamps({ every: 0 }), /every must be/],
  [() => WatermarkStrategy.forMonotonousTimestamps({ timestamp: slow }), /timestamp assigner is async/],
  [() => WatermarkStrategy.forMonotonousTimestamps().withIdleness(0), /idleness timeout must be/],
  [({ bare }) => bare.assignTimestampsAndWatermarks(WatermarkStrategy.forMonotonousTimestamps()), /withTimestampAssigner/],

  ...[0, -1, NaN, Infinity, '5'].flatMap((bad) => [
    [() => TumblingEventTimeWindows.of(bad), /size must be .* above 0/, bad],
    [() => SlidingEventTimeWindows.of(10, bad), /slide must be .* above 0/, bad],
    [() => EventTimeSessionWindows.withGap(bad), /gap must be .* above 0/, bad],
    [({ keyed }) => keyed.countWindow(bad), /size must be a whole number/, bad],
    [({ keyed }) => keyed.countWindow(10, bad), /slide must be a whole number/, bad],
  ]),
  [() => TumblingEventTimeWindows.of(10, -10), /offset \(-10\) must be nearer to 0 than the size/],
  [() => SlidingEventTimeWindows.of(10, 4, 5), /than the slide \(4\). An offset of 1 gives/],
  [() => SlidingEventTimeWindows.of(200_001, 2), /100,001 windows, and the limit is 100,000/],
  [() => CalendarWindows.of('day', 'Mars/Olympus'), /'Mars\/Olympus' is unknown/],
  [() => CalendarWindows.of('day'), /time zone must be/],
  [() => CalendarWindows.of('year', 'UTC'), /one of 'day', 'week', 'month'/],
  [({ keyed }) => keyed.window(1000), /must be a window assigner/],
  [({ bare }) => bare.map(same).keyBy(same).window(tumbling), /needs timestamps.*assignTimestampsAndWatermarks/],
  [({ bare, timed }) => timed.union(bare).windowAll(tumbling), /needs timestamps/],
  [({ keyed }) => keyed.window(EventTimeSessionWindows.withGap(1)).aggregate(sum), /needs merge\(first, second\)/],
  [({ keyed }) => keyed.window(tumbling).allowedLateness(-1), /0 or more/],
  [({ keyed }) => keyed.window(tumbling).earlyResults(0), /above 0/],
  [({ keyed }) => keyed.window(tumbling).reduce(same, slow), /second callback is async/],
  [({ keyed }) => keyed.window(byClock).allowedLateness(1), /ever late for a processing-time window/],
  [({ keyed }) => keyed.countWindow(2).sideOutputLateData(tag), /ever late for a count window/],
  [({ keyed }) => keyed.countWindow(2).earlyResults(1), /give countWindow\(\) a slide/],
  [({ timed }) => timed.windowAll(tumbling).reduce(same).setParallelism(2), /windowAll\(\) always runs in one task/],

  [({ bare, timed }) => timed.join(bare).where(same).equalTo(same).window(tumbling), /the right stream has records without/],
  [({ timed }) => timed.coGroup(timed).where(same).equalTo(same).window(tumbling).apply(slow), /is async/],
  [({ bare, keyed }) => bare.keyBy(same).intervalJoin(keyed), /the left stream has records without/],
  [({ timed, keyed }) => keyed.intervalJoin(timed), /Call keyBy\(\) on it too/],
  [({ keyed }) => keyed.intervalJoin(keyed).between(2, 1), /lower bound \(2\) is above the upper bound \(1\)/],
  [({ keyed }) => keyed.intervalJoin(keyed).between(0, NaN), /upper bound must be a finite number/],
  [({ keyed }) => keyed.intervalJoin(keyed).between(0, 1).process(new Plain()), /takes a ProcessJoinFunction/],
]

for (const [mistake, message, bad] of MISTAKES) {
  const code = String(mistake).replace(/^.*? => /, '')
  test(bad === undefined ? code : `${code} with ${bad}`, (t) => {
    const error = t.throws(() => mistake(streams()), { message })
    t.regex(error.code, /^TAILRACE_/)
  })
}

test('what is just short of a mistake is accepted', (t) => {
  const { bare, keyed } = streams()
  t.notThrows(() => {
    SlidingEventTimeWindows.of(200_000, 2, -1)
    keyed.process(new Plain())
    keyed.process({ processElement: same, open: slow, close: slow })
    keyed.intervalJoin(keyed).between(0, 0).lowerBoundExclusive().process({ processElement: same })
    bare.keyBy(same).window(byClock).allowedLateness(0).earlyResults(1).aggregate(sum)
    bare.union(bare).name('one operator')
    bare.addSink(slow)
  })
})
