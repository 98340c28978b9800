// Kafka to Kafka, exactly-once, against a plain kafkajs loop that promises less: npm run bench -- kafka
// Both parse each JSON message, add a field, and write it with its key. The topics are new, and deleted afterwards.
import assert from 'node:assert/strict'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import kafkajs from 'kafkajs'
import { jsonLines, StreamExecutionEnvironment } from 'tailrace'
import { kafkaSink, kafkaSource } from 'tailrace/kafka'

const { values: flags } = parseArgs({
  options: { messages: { type: 'string', default: '1000000' }, runs: { type: 'string', default: '3' } },
})
const [MESSAGES, RUNS] = [Number(flags.messages), Number(flags.runs)]
/** kafkajs does not split what it is given, and much more would pass the broker's limit for a batch. */
const SEND = 5000
assert.ok(process.env.KAFKA_BROKERS, 'Set KAFKA_BROKERS, or run: npm run bench -- kafka')
const brokers = process.env.KAFKA_BROKERS.split(',')
const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING })
const admin = kafka.admin()

function* payments() {
  for (let id = 0; id < MESSAGES; id++) {
    const [account, cents] = [`account-${(id * 7919) % 10_007}`, (id * 31) % 100_000]
    yield { id, account, cents, time: 1_767_225_600_000 + id, note: `payment for order ${id >> 2}` }
  }
}
const withFee = ({ id, account, cents, time, note }) => ({ id, account, cents, time, note, fee: Math.ceil(cents / 50) })

const sourceOf = (topic) => kafkaSource({ brokers, topics: [topic], format: jsonLines(), bounded: true })
const sinkOf = (topic) => kafkaSink({ brokers, topic, format: jsonLines(), key: ({ account }) => account })

async function execute(build, options) {
  const env = StreamExecutionEnvironment.getExecutionEnvironment(options)
  build(env)
  await env.execute()
}

/** Each gives its milliseconds. */
const CONTENDERS = {
  /** Timed from before it connects until its last transaction is committed. */
  async tailrace(input, output) {
    const directory = mkdtempSync(join(tmpdir(), 'tailrace-bench-'))
    const copy = (env) =>
      env
        .fromSource(sourceOf(input))
        .map(({ value }) => withFee(value))
        .sinkTo(sinkOf(output))
    const began = performance.now()
    await execute(copy, { checkpointing: { directory } }).finally(() => rmSync(directory, { recursive: true }))
    return performance.now() - began
  },

  /** Timed from its first batch, so that connecting and joining its group are left out. */
  async kafkajs(input, output) {
    const consumer = kafka.consumer({ groupId: output, maxWaitTimeInMs: 100 })
    const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
    await Promise.all([consumer.connect(), producer.connect()])
    await consumer.subscribe({ topic: input, fromBeginning: true })
    let [began, left] = [undefined, MESSAGES]
    const took = await new Promise((resolve, reject) => {
      async function eachBatch({ batch }) {
        began ??= performance.now()
        const messages = batch.messages.map(({ key, value }) => ({
          key,
          value: JSON.stringify(withFee(JSON.parse(value))),
        }))
        for (let from = 0; from < messages.length; from += SEND)
          await producer.send({ topic: output, messages: messages.slice(from, from + SEND) })
        if ((left -= messages.length) === 0) resolve(performance.now() - began)
      }
      consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error))
      consumer.run({ eachBatch, partitionsConsumedConcurrently: 4 }).catch(reject)
    })
    await Promise.all([consumer.disconnect(), producer.disconnect()])
    return took
  },
}

let topics = 0
async function withTopic(use) {
  const topic = `tailrace-bench-${process.pid}-${topics++}`
  await admin.createTopics({ topics: [{ topic, numPartitions: 4 }], waitForLeaders: false })
  try {
    return await use(topic)
  } finally {
    await admin.deleteTopics({ topics: [topic] })
  }
}

const tally = ([count, sum], { id, fee }) => [count + 1, sum + id + fee]
let expected = [0, 0]
for (const payment of payments()) expected = tally(expected, withFee(payment))

async function messagesPerSecond(name, input, output) {
  const took = await CONTENDERS[name](input, output)
  let found = [0, 0]
  await execute((env) => env.fromSource(sourceOf(output)).addSink(({ value }) => void (found = tally(found, value))))
  assert.deepEqual(found, expected, `the output of ${name}`)
  return MESSAGES / (took / 1000)
}

await admin.connect()
const best = { tailrace: 0, kafkajs: 0 }
await withTopic(async (input) => {
  await execute((env) => env.fromData(payments()).sinkTo(sinkOf(input)))
  for (let run = 0; run < RUNS; run++) {
    for (const name of Object.keys(best))
      best[name] = Math.max(best[name], await withTopic((output) => messagesPerSecond(name, input, output)))
  }
})
await admin.disconnect()

const speeds = Object.values(best).map((speed) => (Math.round(speed / 1000) * 1000).toLocaleString('en-US'))
console.log('| tailrace, messages a second | kafkajs | tailrace / kafkajs |')
console.log('| ---: | ---: | ---: |')
console.log(`| ${speeds.join(' | ')} | ${(best.tailrace / best.kafkajs).toFixed(2)} |`)
