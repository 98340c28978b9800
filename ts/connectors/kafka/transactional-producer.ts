// One sink writer's transactional producer, and the reading of its marker.
import { isDeepStrictEqual } from 'node:util'
import type { FailedRecord } from '../../api/functions.js'
import { show, UsageError, warn } from '../../base/errors.js'
import type { Consumer, Producer, Settings } from './addon.js'
import { messagesOf } from './chunks.js'
import { type Client, REQUEST_TIMEOUT_MS } from './client.js'
import type { Connection, RetryPolicy } from './connection.js'
import { isRejectedMessage, KafkaFault } from './faults.js'
import { type Marker, markerOf, offsetOf } from './marker.js'
import { TopicRules } from './topic-rules.js'
import { partitionCount } from './topics.js'

/** Java's partitioner, and batches that fill during a burst. */
const PRODUCER_DEFAULTS: Settings = {
  partitioner: 'murmur2_random',
  'batch.num.messages': '100000',
  'topic.metadata.refresh.interval.ms': '30000',
}
const AUTO_CREATE_TOPICS: Settings = { 'allow.auto.create.topics': 'true' }
const MAX_BATCH_BYTES = 1_000_000
const FENCE_TIMEOUT_MS = 10_000
/** librdkafka's default. A step of a transaction is given up after half of this time. */
const TRANSACTION_TIMEOUT_MS = 60_000
const NOTHING = new Uint8Array(0)

export interface Destination {
  connection: Connection
  topic: string
  onRejected: ((failure: FailedRecord) => void) | undefined
}

export class TransactionalProducer {
  private readonly readUncommitted: Client<Consumer>
  private readonly readCommitted: Client<Consumer>
  private fenced: { producer: Client<Producer>; rules: TopicRules } | undefined
  /**
   * Whether `send` checks each message against the topic's rules again. Set once the broker has rejected one, which
   * means that the topic's settings have changed.
   */
  private filtering = false
  private warnedOfTimes = false
  private readonly closer = new AbortController()

  constructor(
    private readonly destination: Destination,
    readonly writer: string,
  ) {
    const { connection } = destination
    const group = { 'group.id': writer }
    this.readUncommitted = connection.consumer(AUTO_CREATE_TOPICS, { ...group, 'isolation.level': 'read_uncommitted' })
    this.readCommitted = connection.consumer(AUTO_CREATE_TOPICS, group)
  }

  get isFenced(): boolean {
    return this.fenced !== undefined
  }

  /**
   * Retries `step` until it succeeds. A failed try drops the producer, since its transaction may be in doubt, so the
   * next must fence again.
   */
  retry<T>(phase: RetryPolicy['phase'], step: () => Promise<T>): Promise<T> {
    const { connection, topic } = this.destination
    const doing = `write to the topic '${topic}' as '${this.writer}'`
    return connection.retry(doing, { phase, signal: this.closer.signal }, () =>
      step().catch((error: unknown) => {
        this.dropProducer()
        throw error
      }),
    )
  }

  rules(): Promise<TopicRules> {
    const { connection, topic } = this.destination
    return TopicRules.read(this.readCommitted, topic, connection.config)
  }

  /** Reads the marker without fencing its writer or waiting for it. The result may lack the latest transaction. */
  peek(): Promise<Marker | undefined> {
    return this.markerBy(this.readUncommitted)
  }

  /** Reads the marker once no transaction that may change it is open. */
  read(): Promise<Marker | undefined> {
    return this.markerBy(this.readCommitted)
  }

  /**
   * Fences every other producer with this transactional id, and returns the marker, which from then on only `send`
   * changes.
   */
  async fence(): Promise<Marker | undefined> {
    const { connection, topic } = this.destination
    const rules = await this.rules()
    this.closer.signal.throwIfAborted()
    const batchBytes = Math.min(rules.maxBytes, Number(connection.config['batch.size'] ?? MAX_BATCH_BYTES))
    const producer = connection.producer(PRODUCER_DEFAULTS, {
      'transactional.id': this.writer,
      'batch.size': String(batchBytes),
      // A chunk's size and the topic's rules have set the limits already.
      'message.max.bytes': '1000000000',
      'queue.buffering.max.messages': '0',
      'queue.buffering.max.kbytes': '2147483647',
      'delivery.report.only.error': 'true',
    })
    this.fenced = { producer, rules }
    await producer.call((native, bell) => native.fence(topic, FENCE_TIMEOUT_MS, bell))
    return this.read()
  }

  /** Makes the marker and the chunk's messages visible together, or neither. After a failure it may be either. */
  async send(marker: Marker, chunk: Uint8Array = NOTHING): Promise<void> {
    const { connection, topic } = this.destination
    this.closer.signal.throwIfAborted()
    const { producer, rules } = this.fenced!
    const { accepted, rejected } = this.filtering ? this.filter(chunk, rules) : { accepted: chunk, rejected: [] }
    for (const failure of rejected) this.reject(failure)
    const timeout = Number(connection.config['transaction.timeout.ms'] ?? TRANSACTION_TIMEOUT_MS) / 2
    try {
      const restamped = await producer.call((native, bell) =>
        native.transact(accepted, rules.times(), this.readCommitted.native, offsetOf(topic, marker), timeout, bell),
      )
      if (restamped > 0) this.warnOfTimes()
    } catch (error) {
      if (!(error instanceof KafkaFault) || !isRejectedMessage(error)) throw error
      if (this.filtering && isDeepStrictEqual(rules, await this.rules())) {
        const advice =
          'The checkpoint keeps its records. Have the broker accept them and start the job again, or give them up: ' +
          'give the sink a new uid and set dropUnclaimedState'
        throw new UsageError('KAFKA_REJECTED', connection.explain(`write to the topic '${topic}'`, error, advice))
      }
      this.filtering = true
      throw error
    }
  }

  close(): void {
    this.closer.abort()
    this.dropProducer()
    this.readUncommitted.close()
    this.readCommitted.close()
  }

  private filter(chunk: Uint8Array, rules: TopicRules): { accepted: Uint8Array; rejected: FailedRecord[] } {
    const [accepted, rejected]: [Buffer[], FailedRecord[]] = [[], []]
    for (const { key, value, bytes } of messagesOf(chunk)) {
      const error = rules.rejectionReason(bytes.length, key !== null)
      if (error === undefined) accepted.push(bytes)
      else rejected.push({ record: value, error, where: this.destination.topic })
    }
    return { accepted: Buffer.concat(accepted), rejected }
  }

  /** Hands a record that the topic does not accept to `onRejected`, or else fails the job. */
  reject({ record, error, where }: FailedRecord): void {
    const { onRejected } = this.destination
    if (onRejected !== undefined) return onRejected({ record, error: `${error}.`, where })
    throw new UsageError(
      'KAFKA_REJECTED',
      `kafkaSink() cannot write ${show(record)} to '${where}': ${error}. Or set onRejected, to go on without such ` +
        'records. Then start the job again: nothing is lost.',
    )
  }

  private warnOfTimes(): void {
    if (this.warnedOfTimes) return
    this.warnedOfTimes = true
    warn(
      'KAFKA_TIMESTAMPS',
      `kafkaSink() stamps some records for '${this.destination.topic}' with the time of sending: the topic would reject ` +
        'their own timestamps, or delete them at once. See its retention.ms and message.timestamp.* settings.',
    )
  }

  private async markerBy(client: Client<Consumer>): Promise<Marker | undefined> {
    const { topic } = this.destination
    this.closer.signal.throwIfAborted()
    // Without a connection, librdkafka would look for the group's coordinator only after a pause.
    await partitionCount(client, topic)
    return markerOf(await client.call((native, bell) => native.committed(topic, 0, REQUEST_TIMEOUT_MS, bell)))
  }

  private dropProducer(): void {
    this.fenced?.producer.close()
    this.fenced = undefined
  }
}
