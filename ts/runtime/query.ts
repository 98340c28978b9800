import type { StateDescriptor } from '../api/state.js'
import type { Key } from '../api/values.js'
import { UsageError } from '../errors.js'
import { KeyedProcessOperator } from '../operators/keyed-process.js'
import { KeyBuffer } from '../state/key-groups.js'
import type { Network } from './network.js'

/** A copy of one key's state, from the task that owns the key. No callback may be running. */
export function queryState(network: Network, uid: string, descriptor: StateDescriptor<unknown>, key: Key): unknown {
  const keyed = network.nodes.filter(
    (node) => node.uid !== undefined && network.operatorsOf(node)[0] instanceof KeyedProcessOperator,
  )
  const node = keyed.find((candidate) => candidate.uid === uid)
  if (node === undefined) {
    const known =
      keyed.length === 0
        ? 'None has a uid: call uid() after process().'
        : `There are: ${keyed.map((other) => `'${other.uid}'`).join(', ')}.`
    throw new UsageError('UNKNOWN_UID', `queryState(): no keyed process function has the uid '${uid}'. ${known}`)
  }
  const operators = network.operatorsOf(node) as KeyedProcessOperator[]
  const keys = new KeyBuffer()
  keys.add(key)
  keys.assignTasks(operators.length, operators[0].job.keyGroups)
  return operators[keys.results[0]].query(descriptor, key)
}
