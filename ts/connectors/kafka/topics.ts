// What a cluster says of its topics.
import type { Consumer } from './addon.js'
import { type Client, REQUEST_TIMEOUT } from './client.js'
import { KafkaFault } from './faults.js'

/** As an offset to read from and as a time to ask for, they mean a partition's start and its committed end. */
export const [START, END] = [-2, -1]

export interface Partition {
  topic: string
  partition: number
}

/** A split's name. It is part of the checkpoint format. */
export const nameOf = ({ topic, partition }: Partition): string => `${topic}/${partition}`

export function partitionOf(split: string): Partition {
  const [topic, partition] = split.split('/')
  return { topic, partition: Number(partition) }
}

export interface TopicFacts {
  partitions: number
  /** It changes when the topic is deleted and made again. Brokers before 2.8 have none. */
  id: string | undefined
}

export async function partitionCount(client: Client<Consumer>, topic: string): Promise<number> {
  const count = await client.call((native, bell) => native.partitionCount(topic, REQUEST_TIMEOUT, bell))
  if (count > 0) return count
  throw new KafkaFault({ code: 'LeaderNotAvailable', message: 'the topic has no partitions yet' })
}

export async function describe(client: Client<Consumer>, topic: string): Promise<TopicFacts> {
  const partitions = await partitionCount(client, topic)
  const id = await client.call((native, bell) => native.topicId(topic, REQUEST_TIMEOUT, bell))
  return { partitions, id: id ?? undefined }
}

/** The first offset at or after `time`, or END if there is none. */
export function offsetAt(client: Client<Consumer>, { topic, partition }: Partition, time: number): Promise<number> {
  return client.call((native, bell) => native.offsetAt(topic, partition, time, REQUEST_TIMEOUT, bell))
}
