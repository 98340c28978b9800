// Prints 0, 1, 2 and so on. With the argument 'stuck', its sink can never prepare, so a stop does not end.
import { setTimeout as sleep } from 'node:timers/promises'
import { defineJob } from 'tailrace'

export default defineJob((env, [mode]) => {
  const numbers = env.fromSource({
    async *read(_split, from = 0) {
      for (let next = from; ; next++) {
        yield { records: [next], position: next + 1 }
        await sleep(2)
      }
    },
  })
  numbers.print()
  if (mode === 'stuck')
    numbers.sinkTo({ open: () => ({ write() {}, prepare: () => new Promise(() => {}) }), commit() {} })
})
