// Fills the store, or the buffer in which a value is encoded, until the job fails, and prints why.
import { OutputTag, StreamExecutionEnvironment, ValueStateDescriptor } from 'tailrace'

const value = new ValueStateDescriptor('value')
const text = 'x'.repeat(1000)
const fill = {
  value: (_n, ctx) => ctx.getState(value).update(text),
  key: (_n, ctx) => ctx.getState(value).update(0),
  buffer: (_n, ctx) => ctx.getState(value).update(Array(250_000).fill(text)),
}
const env = StreamExecutionEnvironment.getExecutionEnvironment()
env
  .fromSource({
    *read() {
      for (let n = 0; n < 1_000_000;) yield { records: Array.from({ length: 1000 }, () => n++), position: n }
    },
  })
  .keyBy((n) => (process.argv[2] === 'key' ? text + n : n))
  .process({ processElement: fill[process.argv[2]] })
  .onError(new OutputTag('failed'))
await env
  .execute()
  .catch(({ cause, record }) =>
    console.log(cause.code, cause.message, `Record: ${record}`, `Marked: ${cause.outOfMemory}`),
  )
