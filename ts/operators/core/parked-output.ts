import { decodeValue, encodeValue } from '../../codec/document.js'
import { type Batch, batchOf } from './messages.js'
import type { Operator } from './operator.js'

/**
 * Turns the records that an operator has gathered into suspended work, which sends them when there is room. It is for a
 * loop that runs inside a user's function, where nothing can be paused or sent on. Whatever else that callback emits must
 * be parked too, or it would overtake them.
 */
export function parkOutput(operator: Operator): void {
  const { outputs, job } = operator
  for (const output of outputs.all) {
    if (output.gathered === 0) continue
    const unpark = job.copyRecords ? offHeap(output.take()) : onHeap(output.take())
    operator.suspend(() => {
      const batch = unpark()
      outputs.allowance -= batch.records.length
      output.send(batch)
    })
  }
}

/** The records are copies that nobody else holds, so their bytes serve as well, unless they cannot be stored. */
function offHeap(batch: Batch): () => Batch {
  try {
    return decoding(encodeValue([batch.records, batch.times]))
  } catch {
    return onHeap(batch)
  }
}

// Each closure is made in a function of its own, so that it keeps nothing else alive.

function decoding(bytes: Uint8Array): () => Batch {
  return () => batchOf(...(decodeValue(bytes) as [Batch['records'], Batch['times']]))
}

function onHeap(batch: Batch): () => Batch {
  return () => batch
}
