// A source that has withMaxFutureSkew, for --dry-run.
import { defineJob, WatermarkStrategy } from 'tailrace'

export default defineJob((env) => {
  const strategy = WatermarkStrategy.forMonotonousTimestamps({ timestamp: (n) => n }).withMaxFutureSkew(300_000)
  env.fromSource({ read: () => [] }, strategy).uid('in')
})
