// Fails with an error of tailrace's own: undefined is not a key.
import { defineJob } from 'tailrace'

export default defineJob((env) => {
  env
    .fromData([{ user: undefined }])
    .keyBy((visit) => visit.user)
    .reduce((first) => first)
    .addSink(() => {})
})
