// Builds values from the tape that `crates/core/src/formats/tape.rs` writes, which also says what each cell holds.
import { compile, quote } from '../../codec/compile.js'
import { type Fields, setField } from '../../codec/fields.js'
import { formats, type Progress } from '../../native/formats.js'

const enum TapeTag {
  Int,
  Float,
  Short,
  Object,
  Ascii,
  Utf16,
  BigInt,
  Array,
  Null,
  False,
  True,
}

type Builder = (tape: TapeReader) => Fields

/** Generating code costs about as much as building this many objects without it. */
const USES_BEFORE_GENERATING = 64
const SHARED_BYTES = 1 << 20

/** undefined where code generation is disallowed. */
function generate(names: readonly string[]): Builder | undefined {
  const key = (name: string) => (name === '__proto__' ? '["__proto__"]' : quote(name))
  return compile<Builder>('tape', `return {${names.map((name) => `${key(name)}: tape.value()`).join(',')}}`)
}

/** Every reader of a thread uses the same memory, since a tape is read to its end before the next is written. */
let shared: Buffer<ArrayBuffer> | undefined

export class TapeReader {
  private readonly builders: (Builder | undefined)[] = []
  private bytes = Buffer.alloc(0)
  private tags = new Uint8Array(0)
  private words = new Int32Array(0)
  private floats = new Float64Array(0)
  private short = ''
  private longStart = 0
  private at = 0

  constructor(private readonly fieldNames: (shape: number) => readonly string[]) {}

  /** The records of the parse that has just returned `progress`. */
  records({ records, sections }: Progress): unknown[] {
    const values: unknown[] = []
    if (records === 0) return values
    const [cells, starts, tags, short, long] = sections
    const shortStart = cells + starts + tags
    this.longStart = shortStart + short
    const size = this.longStart + long
    this.bytes = size > SHARED_BYTES ? Buffer.allocUnsafeSlow(size) : (shared ??= Buffer.allocUnsafeSlow(SHARED_BYTES))
    formats.takeTape(this.bytes)
    this.floats = new Float64Array(this.bytes.buffer, 0, cells / 8)
    this.words = new Int32Array(this.bytes.buffer, 0, cells / 4)
    this.tags = new Uint8Array(this.bytes.buffer, cells + starts, tags)
    this.short = this.bytes.toString('latin1', shortStart, this.longStart)
    this.at = 0
    for (let index = 0; index < records; index++) values.push(this.value())
    return values
  }

  /** Call it straight after `records`. */
  starts({ sections: [cells, starts] }: Progress): Uint32Array {
    return new Uint32Array(this.bytes.buffer.slice(cells, cells + starts))
  }

  /** Small, so that V8 inlines it into the generated builders. */
  value(): unknown {
    const at = this.at++
    const tag: TapeTag = this.tags[at]
    if (tag === TapeTag.Int) return this.words[2 * at]
    if (tag === TapeTag.Float) return this.floats[at]
    return this.other(tag, this.words[2 * at], this.words[2 * at + 1])
  }

  private other(tag: TapeTag, first: number, second: number): unknown {
    switch (tag) {
      case TapeTag.Short:
        return this.short.slice(first, second)
      case TapeTag.Object: {
        const object = (this.builders[first] ?? this.learn(first))(this)
        for (let extra = 0; extra < second; extra++) setField(object, this.value() as string, this.value())
        return object
      }
      case TapeTag.Ascii:
        return this.bytes.toString('latin1', this.longStart + first, this.longStart + second)
      case TapeTag.Utf16:
        return this.bytes.toString('utf16le', this.longStart + first, this.longStart + second)
      case TapeTag.BigInt:
        return BigInt(this.bytes.toString('latin1', this.longStart + first, this.longStart + second))
      case TapeTag.Array: {
        const items = []
        for (let index = 0; index < first; index++) items.push(this.value())
        return items
      }
      default:
        return tag === TapeTag.Null ? null : tag === TapeTag.True
    }
  }

  private learn(shape: number): Builder {
    const names = this.fieldNames(shape)
    let uses = 0
    const build: Builder = (tape) => {
      if (++uses === USES_BEFORE_GENERATING) this.builders[shape] = generate(names) ?? build
      const object = {}
      for (const name of names) setField(object, name, tape.value())
      return object
    }
    // Filling the gap keeps the array dense.
    while (this.builders.length < shape) this.builders.push(undefined)
    return (this.builders[shape] = build)
  }
}
