// Apache Kafka from Maven Central: one process that is both broker and controller.
import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { makeCertificate } from './support/certificates.js'
import { cached, findProgram } from './support/install.js'
import { freePort, LOOPBACK, waitUntil } from './support/network.js'
import { run, say } from './support/steps.js'

const VERSION = '4.1.0'
const USER = 'tailrace'

const dependency = (group, artifact, version) =>
  `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>tailrace</groupId><artifactId>kafka-service</artifactId><version>0</version>
  <dependencies>
    ${dependency('org.apache.kafka', 'kafka_2.13', VERSION)}
    ${dependency('org.slf4j', 'slf4j-simple', '1.7.36')}
  </dependencies>
</project>`

function install() {
  if (!findProgram('java')) throw new Error('Kafka needs Java 17 or later, with java on the PATH.')
  return cached(`kafka-${VERSION}`, async (folder) => {
    if (!findProgram('mvn')) throw new Error('Kafka is not installed. Put Maven (mvn) on the PATH, to download it.')
    mkdirSync(folder)
    writeFileSync(join(folder, 'pom.xml'), POM)
    const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies'
    await run('mvn', ['--batch-mode', '--quiet', goal, '-DoutputDirectory=libs'], { cwd: folder })
  })
}

async function buildAddon() {
  say('building tailrace and its Kafka addon, if they have changed; the first time takes a few minutes')
  for (const script of ['setup.js', 'build/kafka.js'])
    await run(process.execPath, [join(import.meta.dirname, '..', script)])
}

function settings({ folder, ports, keystore, password }) {
  const listeners = (secureHost) => `PLAINTEXT://${LOOPBACK}:${ports.plain},SECURE://${secureHost}:${ports.secure}`
  const security = 'org.apache.kafka.common.security'
  return {
    'process.roles': 'broker,controller',
    'node.id': 1,
    'log.dirs': join(folder, 'data'),
    'controller.quorum.voters': `1@${LOOPBACK}:${ports.controller}`,
    'controller.listener.names': 'CONTROLLER',
    listeners: `${listeners(LOOPBACK)},CONTROLLER://${LOOPBACK}:${ports.controller}`,
    'advertised.listeners': listeners('localhost'),
    'listener.security.protocol.map': 'PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL,CONTROLLER:PLAINTEXT',
    'ssl.keystore.type': 'PEM',
    'ssl.keystore.location': keystore,
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
    'listener.name.secure.plain.sasl.jaas.config': `${security}.plain.PlainLoginModule required user_${USER}="${password}";`,
    'listener.name.secure.scram-sha-512.sasl.jaas.config': `${security}.scram.ScramLoginModule required;`,
    'auto.create.topics.enable': true,
    'num.partitions': 4,
    'offsets.topic.replication.factor': 1,
    'offsets.topic.num.partitions': 2,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
    'transaction.state.log.num.partitions': 2,
    'transaction.abort.timed.out.transaction.cleanup.interval.ms': 1000,
    'log.cleaner.backoff.ms': 500,
    'group.initial.rebalance.delay.ms': 0,
    // Test data often has old timestamps, by which it would be deleted at once.
    'log.retention.ms': -1,
  }
}

export default async function prepare({ folder }) {
  const [home] = await Promise.all([install(), buildAddon()])
  const ports = { plain: await freePort(), secure: await freePort(), controller: await freePort() }
  const password = randomBytes(12).toString('hex')
  const { certificate, key } = await makeCertificate(folder)
  const [keystore, properties] = [join(folder, 'keystore.pem'), join(folder, 'server.properties')]
  writeFileSync(keystore, readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'), { mode: 0o600 })
  const lines = Object.entries(settings({ folder, ports, keystore, password })).map((entry) => entry.join('='))
  writeFileSync(properties, lines.join('\n'), { mode: 0o600 })

  const classPath = join(home, 'libs/*')
  // The quick compiler alone starts in half the time, and leaves the cores to the job.
  const java = ['-Xmx1g', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', classPath]
  const scram = `SCRAM-SHA-512=[name=${USER},password=${password}]`
  const clusterId = `A${randomBytes(16).toString('base64url').slice(1)}`
  await run('java', [...java, 'kafka.tools.StorageTool', 'format', '-t', clusterId, '-c', properties, '-S', scram])

  let starts = 0
  const hasStarted = () =>
    readFileSync(join(folder, 'server.log'), 'utf8').split('Kafka Server started').length > starts
  return {
    env: {
      KAFKA_BROKERS: `${LOOPBACK}:${ports.plain}`,
      KAFKA_SECURE_BROKERS: `localhost:${ports.secure}`,
      KAFKA_CA: certificate,
      KAFKA_USERNAME: USER,
      KAFKA_PASSWORD: password,
      KAFKA_CLASSPATH: classPath,
    },
    async start(launch) {
      starts++
      launch('java', [...java, 'kafka.Kafka', properties])
      await waitUntil('Kafka', hasStarted)
    },
  }
}
