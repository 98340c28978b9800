import { csv, defineJob, fileSink, fileSource, jsonLines } from 'tailrace'

export default defineJob((env, [path, output]) => {
  const format = path.endsWith('.csv') ? csv({ columns: { n: 'number', text: 'string' } }) : jsonLines()
  env.fromSource(fileSource(path, format, { follow: true })).sinkTo(fileSink(output, jsonLines()))
})
