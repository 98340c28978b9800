import { createInterface } from 'node:readline'
import { defineJob, fileSource, lines } from 'tailrace'

export default defineJob((env, [how]) => {
  if (how === 'file') env.fromSource(fileSource('-', lines())).print()
  else if (how === 'stream') env.fromData(process.stdin).name('bytes').print()
  else env.fromData(createInterface({ input: process.stdin })).print()
})
