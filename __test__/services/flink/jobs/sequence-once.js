// The job of sequence.js, without restarts.
import { defineJob } from 'tailrace'
import job from './sequence.js'

export default defineJob(job.build, { ...job.options, restart: { attempts: 0 } })
