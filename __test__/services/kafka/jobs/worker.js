// Copies one topic to another, until its thread is terminated.
import { parentPort, workerData } from 'node:worker_threads'
import { jsonLines, StreamExecutionEnvironment } from 'tailrace'
import { kafkaSink, kafkaSource } from 'tailrace/kafka'

const { input, output, directory, ...connection } = workerData
const env = StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing: { directory, interval: 10 } })
const records = env.fromSource(kafkaSource({ ...connection, topics: [input], format: jsonLines() }))
records.sinkTo(kafkaSink({ ...connection, topic: output, format: jsonLines() }))
// oxlint-disable-next-line require-post-message-target-origin
records.filter(({ offset }) => offset === 0).addSink(() => parentPort.postMessage('reading'))
await env.execute()
