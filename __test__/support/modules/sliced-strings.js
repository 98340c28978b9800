// Keeps a short slice of each of many long strings, which together are more than the heap holds.
import * as tailrace from 'tailrace'

const titles = new tailrace.ListStateDescriptor('titles')
const page = Buffer.alloc(20_000, 'x')
const env = tailrace.StreamExecutionEnvironment.getExecutionEnvironment()
env
  .fromData(Array.from({ length: 20_000 }, (_, n) => n))
  .keyBy((n) => n % 100)
  .process({ processElement: (_n, ctx) => ctx.getState(titles).add(page.toString('latin1').slice(0, 40)) })
  .addSink(() => {})
await env.execute()
console.log('done')
