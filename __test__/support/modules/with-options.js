import { defineJob } from 'tailrace'
import { builds } from './hosted.js'

export default defineJob((env, args) => builds[args[0]](env, args), {
  parallelism: 2,
  checkpointing: { interval: 5 },
  restart: { attempts: 0, delay: 3_600_000 },
})
