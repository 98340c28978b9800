import { defineJob, fileSource, lines } from 'tailrace'

export default defineJob((env) => void env.fromSource(fileSource('-', lines())).print())
