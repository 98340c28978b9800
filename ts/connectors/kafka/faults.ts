// Which of Kafka's errors are retriable, and what to tell the user about the others.
import type { Fault } from './addon.js'

/**
 * A failed call. `trouble` is the client's last background error, and `unreachable` says that no broker was connected.
 */
export class KafkaFault extends Error {
  readonly code: string

  constructor(
    { code, message }: Fault,
    trouble?: Fault,
    readonly unreachable = false,
  ) {
    super(trouble === undefined || trouble.message === message ? message : `${message}; ${trouble.message}`)
    this.code = code
  }
}

const LOGIN_ADVICE: Record<string, string | undefined> = {
  Authentication: 'Check sasl.mechanism, sasl.username and sasl.password in `config`',
  SSL: "Check security.protocol and ssl.ca.location in `config`, and that the broker's certificate has its host name",
}

/** Retrying does not help with these. Any other error counts as retriable. */
const FINAL_ADVICE: Record<string, string | undefined> = {
  InvalidTopic: "Correct the topic's name",
  TopicAuthorizationFailed: 'Let the user read the topic and, for a sink, write to it',
  GroupAuthorizationFailed: 'Let the user read that consumer group',
  TransactionalIdAuthorizationFailed: 'Let the user write with that transactional id, or set `idPrefix`',
  ClusterAuthorizationFailed: 'Let the user make idempotent writes',
  InvalidTransactionTimeout:
    "Set transaction.timeout.ms in `config` to at most the broker's transaction.max.timeout.ms",
  UnsupportedFeature: 'Upgrade the broker',
  BadMessage: 'Restore the job from another checkpoint',
}

export const isRefusedLogin = ({ code }: Fault): boolean => code in LOGIN_ADVICE

export const isMissingTopic = ({ code }: Fault): boolean =>
  ['UnknownTopicOrPartition', 'UnknownTopic', 'UnknownPartition'].includes(code)

export const isRejectedMessage = ({ code }: Fault): boolean =>
  ['MessageSizeTooLarge', 'MessageBatchTooLarge', 'InvalidRecord', 'InvalidTimestamp', 'PolicyViolation'].includes(code)

/**
 * The advice for an error that is not retriable. A broker that is going down or coming up can break off a login, so a
 * refusal is final only at the start.
 */
export function finalAdvice({ code }: Fault, starting: boolean): string | undefined {
  return FINAL_ADVICE[code] ?? (starting ? LOGIN_ADVICE[code] : undefined)
}
