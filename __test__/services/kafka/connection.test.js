import { inspect } from 'node:util'
import test from 'ava'
import { StreamExecutionEnvironment } from 'tailrace'
import { freePort, LOOPBACK } from '../../../scripts/services/support/network.js'
import { failureOf, readAll, sinkOf, sourceOf, write } from '../../support/kafka/jobs.js'
import { newTopic, readJson, uniqueName } from '../../support/kafka/peer.js'
import { range } from '../../support/lists.js'

const { KAFKA_SECURE_BROKERS, KAFKA_CA, KAFKA_USERNAME, KAFKA_PASSWORD } = process.env

const secure = (changes, address = KAFKA_SECURE_BROKERS) => ({
  brokers: [address],
  config: {
    'security.protocol': 'sasl_ssl',
    'ssl.ca.location': KAFKA_CA,
    'sasl.mechanism': 'PLAIN',
    'sasl.username': KAFKA_USERNAME,
    'sasl.password': KAFKA_PASSWORD,
    ...changes,
  },
})

/** Checks that a source and a sink both fail so, and that neither shows the password. */
async function bothFail(t, options, code, pattern) {
  const topic = await newTopic()
  const jobs = [readAll(t, topic, options), write(t, [1], sinkOf(topic, options))]
  for (const error of await Promise.all(jobs.map((job) => t.throwsAsync(job)))) {
    t.is(error.cause.code, `TAILRACE_${code}`)
    t.regex(error.message, pattern)
    t.false(inspect(error, { depth: Infinity, showHidden: true }).includes(KAFKA_PASSWORD))
  }
}

for (const mechanism of ['PLAIN', 'SCRAM-SHA-512']) {
  test(`records go both ways over TLS, with SASL ${mechanism} and compression`, async (t) => {
    const [topic, options] = [await newTopic(), secure({ 'sasl.mechanism': mechanism, 'compression.type': 'zstd' })]
    await write(t, range(100), sinkOf(topic, options))
    t.deepEqual(await readJson(topic, 100), range(100))
    t.deepEqual((await readAll(t, topic, options)).values(), range(100))
  })

  test(`a wrong password fails at the start, with SASL ${mechanism}`, (t) => {
    const options = secure({ 'sasl.mechanism': mechanism, 'sasl.password': `${KAFKA_PASSWORD}!` })
    return bothFail(t, options, 'KAFKA_REFUSED', /at localhost:\d+: .*Authentication failed.*sasl.password/)
  })
}

test('a certificate that is not trusted fails at the start', (t) => {
  const { brokers, config } = secure()
  delete config['ssl.ca.location']
  return bothFail(t, { brokers, config }, 'KAFKA_REFUSED', /certificate verify failed.*ssl.ca.location/)
})

test('a certificate for another host name fails at the start', (t) =>
  bothFail(t, secure({}, KAFKA_SECURE_BROKERS.replace('localhost', LOOPBACK)), 'KAFKA_REFUSED', /verify failed/))

test('plain text to a port that wants TLS fails at the start', (t) =>
  bothFail(t, { brokers: [KAFKA_SECURE_BROKERS] }, 'KAFKA_UNREACHABLE', /security.protocol/))

test('a wrong address fails at the start, by name', async (t) => {
  const address = `${LOOPBACK}:${await freePort()}`
  await bothFail(t, secure({}, address), 'KAFKA_UNREACHABLE', new RegExp(`at ${address}: .*Connection refused`))
})

test('a misspelt setting is named, and its value is not', (t) =>
  bothFail(
    t,
    secure({ 'sasl.pasword': KAFKA_PASSWORD }),
    'BAD_ARGUMENT',
    /No such configuration property: "sasl.pasword"/,
  ))

test('a source or a sink that is given to the wrong call does not show its password', (t) => {
  const env = StreamExecutionEnvironment.getExecutionEnvironment()
  const options = { brokers: ['localhost'], config: { 'sasl.password': KAFKA_PASSWORD } }
  for (const connector of [sourceOf('in', options), sinkOf('out', options)]) {
    t.false(t.throws(() => env.addSource(connector)).message.includes(KAFKA_PASSWORD))
    t.false(inspect(connector, { depth: Infinity, showHidden: true }).includes(KAFKA_PASSWORD))
  }
})

test('a topic that does not exist fails at the start, by name', async (t) => {
  const topic = uniqueName()
  const sink = sinkOf(topic, { config: { 'allow.auto.create.topics': 'false' } })
  for (const error of await Promise.all([readAll(t, topic), write(t, [1], sink)].map((job) => failureOf(t, job)))) {
    t.is(error.code, 'TAILRACE_KAFKA_NO_TOPIC')
    t.true(error.message.includes(`the topic '${topic}'`))
  }
})
