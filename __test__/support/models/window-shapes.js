import fc from 'fast-check'
import { int, KEYS, oneOf } from './scripts.js'

export const windowRecords = fc.record({ key: oneOf(...KEYS.slice(0, 3)), gap: int(1, 9) })
export const latenesses = oneOf(0, 0, 1, 4, 15)
export const functions = oneOf('reduce', 'aggregate', 'commutative', 'process')

/** An arbitrary for each kind of time window. The slide falls above, below and on the size, and need not divide it. */
export function shapesIn(domain) {
  const shape = (kind, fields) => fc.record({ kind: oneOf(kind), domain: oneOf(domain), ...fields })
  const withOffset = (drawn) => ({ ...drawn, offset: drawn.offset % (drawn.slide ?? drawn.size) || 0 })
  return {
    tumbling: shape('tumbling', { size: int(1, 12), offset: int(-11, 11) }).map(withOffset),
    sliding: shape('sliding', { size: int(1, 16), slide: int(1, 9), offset: int(-8, 8) }).map(withOffset),
    session: shape('session', { gap: int(1, 7) }),
    'dynamic session': shape('dynamic', {}),
  }
}
