import { Cooldown } from '../base/cooldown.js'
import type { Fields } from './fields.js'
import { Tag } from './format.js'
import { ShapeGuess } from './shape-trie.js'

/**
 * After an object that could not be overwritten, this many are not tried: a state's values are mostly all numbers, or
 * never.
 */
const COOLDOWN_OBJECTS = 16

/** Updates an encoded number, or an encoded plain object of numbers, in place. */
export class Overwriter {
  private readonly shapes = new ShapeGuess()
  private readonly cooldown = new Cooldown(COOLDOWN_OBJECTS)

  /** Returns false, having changed nothing, if the value needs other tags. */
  write(view: DataView, at: number, value: unknown): boolean {
    if (typeof value === 'number') return overwriteNumber(view, at, value)
    if (typeof value !== 'object' || value === null || this.cooldown.skips()) return false
    if (view.getUint8(at) !== Tag.Shaped || Array.isArray(value) || ArrayBuffer.isView(value)) return false
    if (this.shapes.find(value as Fields)?.overwrite(view, at, value as Fields) === true) return true
    this.cooldown.start()
    return false
  }
}

function overwriteNumber(view: DataView, at: number, value: number): boolean {
  const whole = (value | 0) === value && (value !== 0 || 1 / value > 0)
  if (Number.isNaN(value) || view.getUint8(at) !== (whole ? Tag.Int32 : Tag.Float64)) return false
  if (whole) view.setInt32(at + 1, value, true)
  else view.setFloat64(at + 1, value, true)
  return true
}
