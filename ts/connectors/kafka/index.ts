export type { KafkaConnection } from './options.js'
export type { KafkaRecord } from './records.js'
export { kafkaSink, type KafkaSinkOptions } from './sink.js'
export { kafkaSource, type KafkaSourceOptions } from './source.js'
