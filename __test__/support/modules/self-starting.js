// A job and the program that starts it, in one file.
import { setTimeout as sleep } from 'node:timers/promises'
import { threadId } from 'node:worker_threads'
import { defineJob, startJob } from 'tailrace'

export default defineJob((env) => {
  env
    .fromData(['once'])
    .mapAsync((word) => sleep(1000, word))
    .print()
})

// Should threads start it again, this keeps theirs from doing so too.
if (threadId <= 2) void startJob(import.meta.url, { parallelism: 2 }).then(() => console.log('started'))
