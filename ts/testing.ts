// The entry point 'tailrace/testing'.
export { startTestJob } from './hosts/test/test-job.js'
export type { TestBuild, TestIO, TestJob } from './hosts/test/types.js'
