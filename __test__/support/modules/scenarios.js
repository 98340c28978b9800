// Small jobs for real threads. The first argument names one.
import { appendFileSync, existsSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { threadId } from 'node:worker_threads'
import {
  AggregatingStateDescriptor,
  defineJob,
  fileSink,
  fileSource,
  lines,
  MapStateDescriptor,
  registerClass,
  ValueStateDescriptor,
} from 'tailrace'

export class Money {
  constructor(cents) {
    this.cents = cents
  }
}
registerClass('Money', Money)

export const COUNT = new ValueStateDescriptor('count')
export const TOTAL = new AggregatingStateDescriptor('total', {
  createAccumulator: () => 0n,
  add: (n, sum) => sum + BigInt(n),
  getResult: (sum) => new Money(sum),
})
export const LAST = new ValueStateDescriptor('last')
export const LENGTH = 2000
export const KEYS = 10
const SEEN = new MapStateDescriptor('seen')
const NEVER = new Promise(() => {})

class Refused extends RangeError {
  name = 'Refused'
  code = 'E_REFUSED'
}

/** The numbers below `length`, in as many splits. A split has its own keys, so their counts do not depend on timing. */
const numbers = (length, { splits = 2, batch = 50, pause, live } = {}) => ({
  listSplits: () => Array.from({ length: splits }, (_, split) => String(split)),
  async *read(split, next = Number(split), signal) {
    while (next < length) {
      const records = []
      for (; records.length < batch && next < length; next += splits) records.push(next)
      yield { records, position: next }
      if (pause) await sleep(pause, undefined, { signal })
    }
    if (live) await NEVER
  },
})

const counted = (stream, each) =>
  stream
    .keyBy((n) => n % KEYS)
    .process({
      processElement(n, ctx, out) {
        each?.(n)
        const count = (ctx.getState(COUNT).value() ?? 0) + 1
        ctx.getState(COUNT).update(count)
        ctx.getState(TOTAL).add(n)
        ctx.getState(LAST).update(new Money(BigInt(n)))
        out.collect(`${n} ${count}`)
      },
    })
    .uid('counts')

const DEATHS = {
  exit: () => process.exit(7),
  throw: () => {
    queueMicrotask(() => {
      throw new Error('stray')
    })
  },
  memory: () => {
    for (const kept = []; ;) kept.push(Array.from({ length: 10_000 }, (_, i) => ({ i })))
  },
}

const scenarios = {
  where(env, builds) {
    appendFileSync(builds, `${threadId}\n`)
    const named = (stream, step) => stream.map((record) => `${record} ${step}:${threadId}`)
    const read = named(env.fromSource(numbers(300, { splits: 3 })), 'read')
    const keyed = named(
      read.keyBy((record) => record),
      'keyed',
    )
    named(keyed, 'few').setParallelism(2).print()
  },
  counts: (env, output) => counted(env.fromSource(numbers(LENGTH, { live: true }))).sinkTo(fileSink(output, lines())),
  dies(env, how, output, marker) {
    const die = (n) => {
      if (n !== LENGTH / 2 || existsSync(marker)) return
      writeFileSync(marker, '')
      DEATHS[how]()
    }
    counted(env.fromSource(numbers(LENGTH, { pause: 5 })), die).sinkTo(fileSink(output, lines()))
  },
  fails(env) {
    const refuse = ({ n }) => {
      if (n === 7) throw new Refused('not seven', { cause: new TypeError('deeper') })
    }
    env
      .fromData(Array.from({ length: 20 }, (_, n) => ({ n, price: new Money(5n) })))
      .keyBy(({ n }) => ['key', n])
      .process({ processElement: refuse })
      .name('picky')
  },
  spins(env, marker) {
    env.fromData([1]).addSink(() => {
      for (writeFileSync(marker, ''); ;);
    })
  },
  /** Each task prints the order in which it saw the broadcast records of three splits. */
  broadcast(env) {
    env
      .fromData([])
      .connect(env.fromSource(numbers(3000, { splits: 3, batch: 7 })).broadcast(SEEN))
      .process({
        order: [],
        processElement() {},
        processBroadcastElement(n, _ctx, out) {
          if (this.order.push(n) === 3000) out.collect(this.order.join())
        },
      })
      .print()
  },
  /** One task's sink takes nothing. */
  blocked(env) {
    env
      .fromSource(numbers(Infinity, { batch: 1000 }))
      .name('source')
      .keyBy((n) => n)
      .sinkTo({ open: ({ taskIndex }) => ({ write: () => (taskIndex === 1 ? NEVER : undefined) }) })
  },
  generator(env, output, given) {
    async function* forever() {
      let n = 0
      try {
        for (;;) yield await sleep(0, n++)
      } finally {
        writeFileSync(given, String(n))
      }
    }
    counted(env.fromData(forever()).mapAsync((n) => sleep(20, n))).sinkTo(fileSink(output, lines()))
  },
  stdin: (env, output) =>
    counted(env.fromSource(fileSource('-', lines())).map(Number)).sinkTo(fileSink(output, lines())),
  hangs(env, step, output) {
    const sink = fileSink(output, lines())
    const hanging = {
      recover: (runtime) => sink.recover(runtime),
      commit: (committable) => (step === 'commit' ? NEVER : sink.commit(committable)),
      async open(runtime) {
        const writer = await sink.open(runtime)
        let written = false
        return {
          write: (...batch) => ((written = true), step === 'write' ? NEVER : writer.write(...batch)),
          prepare: (id) => (step === 'prepare' && written ? NEVER : writer.prepare(id)),
          close: () => writer.close(),
        }
      },
    }
    counted(env.fromSource(numbers(LENGTH, { live: step !== 'none' })).uid('numbers'))
      .sinkTo(hanging)
      .uid('sink')
  },
  logs: (env) => env.fromSource(numbers(LENGTH)).addSink((n) => console.log(n)),
  endless: (env) => env.fromSource(numbers(Infinity)).print(),
  warns(env) {
    const stream = env.fromSource(numbers(100)).keyBy((n) => n)
    stream.process({ processElement: (_n, ctx) => ctx.timerService().registerProcessingTimeTimer(1) }).name('timerless')
    process.emitWarning('of its own', { code: 'USER_WARNING' })
  },
  differs: (env) => env.fromData([1]).uid(`thread ${threadId}`),
  throwsInBuild() {
    throw new Refused('no job today')
  },
  waitsInBuild: () => NEVER,
}

export default defineJob(async (env, [name, ...args]) => void (await scenarios[name](env, ...args)))
