// Prints the numbers below its first argument, and leaves a timer running.
import { defineJob } from 'tailrace'

export default defineJob((env, [end]) => {
  setInterval(() => {}, 1000)
  env.fromData(Array.from({ length: Number(end) }, (_, number) => number)).print()
})
