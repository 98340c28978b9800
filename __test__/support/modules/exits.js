// Runs a job that holds every kind of timer, ends it in the way named, and leaves the process to exit by itself.
import { StreamExecutionEnvironment } from 'tailrace'

const [ending, directory] = process.argv.slice(2)
const HOUR = 3_600_000
const env = StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory, interval: HOUR } })
let reached
const flowing = new Promise((resolve) => (reached = resolve))

const discovering = env.fromSource({ discoverEvery: HOUR, read: () => [{ records: [1], position: 1 }] })
const sleeping = env.addSource({ run: (ctx) => ctx.sleep(HOUR) })
const heedless = env.addSource({
  async run(ctx) {
    if (ending !== 'cancel') return
    for (;;) {
      ctx.collect(2)
      await ctx.ready()
    }
  },
})
discovering
  .union(sleeping, heedless)
  .keyBy((n) => n)
  .process({
    processElement(n, ctx, out) {
      ctx.timerService().registerProcessingTimeTimer(Date.now() + HOUR)
      out.collect(n)
    },
    onTimer() {},
  })
  .mapAsync(
    (n) => {
      reached()
      if (ending === 'fail') throw new Error('no')
      return ending === 'cancel' ? new Promise(() => {}) : Promise.resolve(n)
    },
    { timeout: HOUR },
  )
  .addSink(() => {})

const job = await env.executeAsync()
await flowing
const result = ending === 'fail' ? job.result : ending === 'stop' ? job.stop({ timeout: HOUR }) : job.cancel()
console.log(
  await result.then(
    ({ status }) => status,
    ({ name }) => name,
  ),
)
