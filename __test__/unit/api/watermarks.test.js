import test from 'ava'
import { watermarkSpecOf, WatermarkStrategy } from '../../../dist/api/watermarks.js'

const specOf = (strategy) => watermarkSpecOf('test', strategy)

test('a builder is never changed by its methods', (t) => {
  const plain = WatermarkStrategy.forBoundedOutOfOrderness(5)
  const full = plain.withIdleness(1).withTimestampAssigner(Number).withAdvanceWhenQuiet(2).withMaxFutureSkew(3)
  t.deepEqual(specOf(plain), { generator: { kind: 'bounded', bound: 5, every: 1024 }, createAssigner: undefined })
  t.like(specOf(full), { generator: { bound: 5 }, idleness: 1, advanceWhenQuiet: 2, maxFutureSkew: 3 })
  t.is(specOf(full).createAssigner(), Number)
  t.like(specOf({ ...full }), { generator: { bound: 5 }, idleness: 1 })
})

test("a built-in strategy's generator works by itself", (t) => {
  const generator = WatermarkStrategy.forBoundedOutOfOrderness(5, { every: 2 }).createWatermarkGenerator()
  const emitted = []
  const output = { emitWatermark: (time) => emitted.push(time) }
  for (const timestamp of [100, 90, 120]) generator.onEvent(null, timestamp, output)
  generator.onPeriodicEmit(output)
  t.deepEqual(emitted, [94, 114])
})

test("a user's strategy has its methods called on itself", (t) => {
  class Own {
    #generator = { onEvent() {} }
    #assigner = () => 7
    createWatermarkGenerator() {
      return this.#generator
    }
    createTimestampAssigner() {
      return this.#assigner
    }
  }
  const own = new Own()
  const { generator, createAssigner } = specOf(own)
  t.is(generator.create(), own.createWatermarkGenerator())
  t.is(createAssigner()(), 7)
})

test('a generator or an assigner that cannot work is refused when it is made', (t) => {
  const { generator, createAssigner } = specOf({
    createWatermarkGenerator: () => ({}),
    createTimestampAssigner: () => 5,
  })
  t.throws(generator.create, { message: /generator has no onEvent\(\)/ })
  t.throws(createAssigner, { message: /createTimestampAssigner\(\) must be a function/ })
})
