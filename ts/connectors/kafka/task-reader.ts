// Reads one task's partitions, in one attempt, through one consumer.
import type { SourceBatch } from '../../api/connectors.js'
import { TailraceError, UsageError, warn } from '../../base/errors.js'
import { deferred, settlesWithin } from '../../base/waiting.js'
import { AnswerWatch } from '../answer-watch.js'
import type { Consumer, Fault, Settings } from './addon.js'
import type { Client } from './client.js'
import type { Connection } from './connection.js'
import { finalAdvice, isMissingTopic, KafkaFault } from './faults.js'
import { ProbeSchedule } from './probe-schedule.js'
import { type Decoding, type KafkaRecord, Messages } from './records.js'
import {
  describe,
  END,
  nameOf,
  offsetAt,
  partitionCount,
  START,
  type TopicMetadata,
  type TopicPartition,
} from './topics.js'

/** Part of the checkpoint format. */
export interface KafkaPosition {
  /** The next to read, or START until the broker has said where that is. */
  offset: number
  /** Where a bounded source stops. */
  end?: number
  topicId?: string
  /** Its topic was taken out of `topics`, which ended the split. */
  dropped?: true
}

type KafkaBatch<T> = SourceBatch<KafkaRecord<T>, KafkaPosition>

/**
 * Each partition has a queue of its own, so that one can wait for the others. A fetch for idle partitions holds up
 * the next one for a busy partition, so both waits are far shorter than librdkafka's.
 */
const FETCH_DEFAULTS: Settings = {
  'queued.min.messages': '32768',
  'queued.max.messages.kbytes': '4096',
  'fetch.queue.backoff.ms': '5',
  'fetch.wait.max.ms': '50',
  'check.crcs': 'true',
}
const ERROR_POLL_INTERVAL_MS = 500

export class TaskReader<T> {
  private readonly client: Client<Consumer>
  private readonly topics = new Map<string, Promise<TopicMetadata>>()
  private readonly wakers = new Set<() => void>()
  private readonly answers = new AnswerWatch()
  private active = 0

  constructor(
    private readonly connection: Connection,
    private readonly decoding: Decoding,
    private readonly skipsLost: boolean,
    private readonly signal: AbortSignal,
  ) {
    this.client = connection.consumer(FETCH_DEFAULTS, { 'allow.auto.create.topics': 'false' }, true)
    signal.addEventListener('abort', () => this.stop(), { once: true })
  }

  async *read(tp: TopicPartition, from: KafkaPosition): AsyncGenerator<KafkaBatch<T>> {
    this.active++
    try {
      // The partition must not pass for idle while the broker is being found, here or after a fault.
      yield { records: [], position: from, caughtUp: false }
      let position = await this.identify(tp, from)
      while (!hasEnded(position)) {
        const stopped = yield* this.fetch(tp, position)
        if (stopped === undefined) return
        const { position: reached, fault } = stopped
        yield { records: [], position: reached, caughtUp: false }
        this.topics.delete(tp.topic)
        position = await (fault === undefined ? this.identify(tp, reached) : this.recover(tp, reached, fault))
      }
    } finally {
      if (--this.active === 0) this.stop()
    }
  }

  /**
   * Returns undefined when the partition has ended or the job stops. After a fault, or when the client was replaced, it
   * returns the position to go on from.
   */
  private async *fetch(
    { topic, partition }: TopicPartition,
    from: KafkaPosition,
  ): AsyncGenerator<KafkaBatch<T>, { position: KafkaPosition; fault?: Fault } | undefined> {
    let arrival = deferred()
    const wake = (): void => arrival.resolve()
    let position = from
    const probes = new ProbeSchedule(this.client)
    let caughtUp = false
    // A busy partition is never read to its very end, so it has caught up where it ended at the first fetch.
    let catchUpOffset: number | undefined
    this.signal.throwIfAborted()
    const { native } = this.client
    const reader = native.read(topic, partition, from.offset, wake)
    this.wakers.add(wake)
    try {
      while (!this.signal.aborted && !hasEnded(position)) {
        const fetched = reader.take()
        if (fetched === null) {
          arrival = deferred()
          if (!(await settlesWithin(arrival.promise, ERROR_POLL_INTERVAL_MS)) && probes.isDue()) {
            caughtUp = yield* this.probe({ topic, partition }, position, caughtUp)
            probes.answered()
          }
          if (!this.signal.aborted && this.client.native !== native) return { position }
          continue
        }
        const limit = position.end ?? Infinity
        const messages = new Messages(topic, partition, fetched, limit)
        const offset = messages.whole ? Math.min(fetched.end ?? messages.nextOffset() ?? position.offset, limit) : limit
        position = { ...position, offset }
        catchUpOffset ??= reader.highWatermark()
        probes.restart()
        caughtUp = limit === Infinity && (fetched.end !== undefined || (messages.count > 0 && offset >= catchUpOffset))
        if (caughtUp) catchUpOffset = Infinity
        yield { ...(await messages.decode<T>(this.decoding)), position, caughtUp }
        if (fetched.fault !== undefined && !hasEnded(position)) return { position, fault: fetched.fault }
      }
      return undefined
    } finally {
      this.wakers.delete(wake)
      reader.close()
    }
  }

  /**
   * Asks the broker where the partition ends, and tells the job if that changes what is known: while there is no
   * answer the partition may have more. `caughtUp` is what the job was last told. Returns what it has been told now.
   */
  private async *probe(
    tp: TopicPartition,
    position: KafkaPosition,
    caughtUp: boolean,
  ): AsyncGenerator<KafkaBatch<T>, boolean> {
    const { client } = this
    const answer = this.retry(tp, () => partitionCount(client, tp.topic).then(() => offsetAt(client, tp, END)))
    if (caughtUp && (await this.answers.isLate(answer))) yield { records: [], position, caughtUp: (caughtUp = false) }
    const isAtEnd = (await answer) <= position.offset && position.end === undefined
    if (isAtEnd !== caughtUp) yield { records: [], position, caughtUp: isAtEnd }
    return isAtEnd
  }

  /** Offsets of a topic that was deleted mean nothing in a new one of its name. */
  private async identify(tp: TopicPartition, position: KafkaPosition): Promise<KafkaPosition> {
    const { id } = await this.metadataOf(tp)
    if (id === undefined) return position
    if ((position.topicId ?? id) === id) return { ...position, topicId: id }
    this.reportLoss(tp, `its topic was deleted and made again after the job had come to offset ${position.offset}`)
    return { ...position, offset: START, topicId: id }
  }

  /** Fetching the metadata also tells librdkafka of a new partition. */
  private async metadataOf(tp: TopicPartition): Promise<TopicMetadata> {
    const asked = this.topics.get(tp.topic)
    const known = asked && (await asked)
    if (known !== undefined && tp.partition < known.partitions) return known
    const metadata = this.retry(tp, async () => {
      const found = await describe(this.client, tp.topic)
      if (tp.partition < found.partitions) return found
      throw new KafkaFault({ code: 'UnknownPartition', message: 'the topic has no such partition' })
    })
    this.topics.set(tp.topic, metadata)
    return metadata
  }

  /**
   * The position to go on from after a fault. librdkafka would skip what it could not read, so the partition's reader
   * is never reused.
   */
  private async recover(tp: TopicPartition, position: KafkaPosition, fault: Fault): Promise<KafkaPosition> {
    const identified = await this.identify(tp, position)
    const { offset } = identified
    if (offset !== position.offset) return identified

    const [start, end] = await this.retry(tp, () =>
      Promise.all([offsetAt(this.client, tp, START), offsetAt(this.client, tp, END)]),
    )
    if (offset !== START && offset < start) {
      this.reportLoss(
        tp,
        `its offsets ${offset} to ${start - 1} have aged out or were deleted before the job read them`,
      )
      return { ...position, offset: start }
    }
    if (offset > end && ['AutoOffsetReset', 'LogTruncation'].includes(fault.code)) {
      this.reportLoss(
        tp,
        `it now ends at offset ${end}, and the job had come to ${offset}: the broker has lost records`,
      )
      return { ...position, offset: end }
    }
    const retriable = isMissingTopic(fault) || (fault.code === 'AutoOffsetReset' && offset === START)
    if (retriable) return position
    const advice = finalAdvice(fault, false) ?? 'Nothing was skipped: a restart tries the same offset again'
    const doing = `read ${nameOf(tp)} from offset ${offset}`
    throw new TailraceError('KAFKA_UNREADABLE', this.connection.explain(doing, fault, advice))
  }

  private reportLoss(tp: TopicPartition, problem: string): void {
    if (this.skipsLost) return warn('KAFKA_RECORDS_LOST', `kafkaSource() goes on with ${nameOf(tp)}, but ${problem}.`)
    throw new UsageError(
      'KAFKA_RECORDS_LOST',
      `kafkaSource() cannot go on with ${nameOf(tp)}: ${problem}. To accept the loss and read what there is, ` +
        "set lostOffsets: 'skip' and start the job again.",
    )
  }

  private retry<R>(tp: TopicPartition, step: () => Promise<R>): Promise<R> {
    return this.connection.retry(`read ${nameOf(tp)}`, { phase: 'running', signal: this.signal }, step)
  }

  private stop(): void {
    for (const wake of this.wakers) wake()
    this.topics.clear()
    this.client.close()
  }
}

function hasEnded({ offset, end }: KafkaPosition): boolean {
  return end !== undefined && Math.max(offset, 0) >= end
}
