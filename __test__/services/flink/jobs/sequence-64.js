// The job of sequence.js, with another number of key groups.
import { defineJob } from 'tailrace'
import job from './sequence.js'

export default defineJob(job.build, { ...job.options, keyGroups: 64 })
