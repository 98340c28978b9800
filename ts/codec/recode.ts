// Stored values in a thread that may lack their classes, for comparing them. No codec of a class runs.
import { pointAt } from './bytes.js'
import { standInFor } from './classes.js'
import { decodeValue, encodeValue } from './document.js'
import { type Form, type Kind, setKind } from './kinds.js'
import { ValueReader } from './reader.js'

const standIns = new Map<string, Kind>()

class StandInReader extends ValueReader {
  protected override classNamed(name: string, form: Form.Instance | Form.Coded): Kind {
    let kind = standIns.get(`${form} ${name}`)
    if (kind === undefined) {
      standIns.set(`${form} ${name}`, (kind = standInFor(name, form)))
      setKind(kind.prototype!, kind)
    }
    return kind
  }
}

export function decodeWithStandIns(document: Uint8Array): unknown {
  return decodeValue(document, new StandInReader())
}

/**
 * A stored value as this thread writes it. Whether an object gets a shape depends on what its thread has seen, so equal
 * values have equal bytes only within one thread. This one must have learnt the value's shapes.
 */
export function recode(stored: Uint8Array): Uint8Array {
  return encodeValue(pointAt(new StandInReader(), stored).value())
}
