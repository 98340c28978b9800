// Its callback says that it has been called, and never returns.
import { writeSync } from 'node:fs'
import { defineJob } from 'tailrace'

export default defineJob((env) => {
  env.fromData([1]).addSink(() => {
    writeSync(1, 'looping\n')
    for (;;);
  })
})
