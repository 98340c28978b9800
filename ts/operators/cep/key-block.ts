import type { ByteWriter } from '../../codec/bytes.js'
import { OFFSET_MASK } from '../../native/layout.js'
import type { Address } from '../../native/store.js'

import type { Memory, Page } from '../../state/store/memory.js'
import { Header, HEADER_BYTES } from './columns.js'

/** Each of the two parts gets an eighth more than it needs, and this much besides. */
const SPARE_SECTION_BYTES = 32
const SPARE_BUFFER_BYTES = 64
/** Up to this many bytes, a loop copies faster than a call. */
const MAX_LOOP_COPY_BYTES = 160

/**
 * The bytes of one key at a time: a header, its sections and its shared buffer, with room behind each of the two. Most
 * changes so happen in place, in memory that was fetched along with the key.
 */
export class KeyBlock {
  page: Page
  /** Where the block is in its page. */
  start = 0
  /** The header's fields. The block's length is 0 if the key has none. */
  deadline = Infinity
  sectionBytes = 0
  bufferAt = 0
  bufferBytes = 0
  base = 0
  compactAt = 0
  length = 0
  private cell: Address = 0

  constructor(private readonly memory: Memory) {
    this.page = memory.page(0)
  }

  open(cell: Address): void {
    this.cell = cell
    this.length = this.memory.length(cell)
    if (this.length === 0) {
      this.deadline = Infinity
      this.sectionBytes = this.bufferAt = this.bufferBytes = this.base = this.compactAt = 0
      return
    }
    this.locate()
    const { start } = this
    const { view } = this.page
    this.deadline = view.getFloat64(start + Header.Deadline, true)
    this.sectionBytes = view.getInt32(start + Header.SectionBytes, true)
    this.bufferAt = view.getInt32(start + Header.BufferAt, true)
    this.bufferBytes = view.getInt32(start + Header.BufferBytes, true)
    this.base = view.getInt32(start + Header.Base, true)
    this.compactAt = view.getInt32(start + Header.CompactAt, true)
  }

  /** `at` is its position in the page. */
  removeSection(at: number, bytes: number): void {
    const end = this.start + HEADER_BYTES + this.sectionBytes
    if (at + bytes < end) this.page.bytes.copyWithin(at, at + bytes, end)
    this.sectionBytes -= bytes
  }

  /**
   * Adds the writer's first `bufferBytes` to the buffer, and its others to the sections. Nothing in the buffer before the
   * offset `earliest` is needed any more.
   */
  append(writer: ByteWriter, bufferBytes: number, earliest: number): void {
    const sectionBytes = writer.position - bufferBytes
    const dead = earliest - this.base
    const sections = this.sectionBytes + sectionBytes
    const buffer = this.bufferBytes + bufferBytes
    const fits = HEADER_BYTES + sections <= this.bufferAt && this.bufferAt + buffer <= this.length
    if (!fits || 4 * (sections + buffer - dead + SPARE_BUFFER_BYTES) < this.length)
      this.layOut(sections, buffer - dead, dead)

    const { start } = this
    const { view } = this.page
    this.copyIn(start + this.bufferAt + this.bufferBytes, writer, 0, bufferBytes)
    this.copyIn(start + HEADER_BYTES + this.sectionBytes, writer, bufferBytes, sectionBytes)
    view.setFloat64(start + Header.Deadline, this.deadline, true)
    view.setInt32(start + Header.SectionBytes, (this.sectionBytes += sectionBytes), true)
    view.setInt32(start + Header.BufferAt, this.bufferAt, true)
    view.setInt32(start + Header.BufferBytes, (this.bufferBytes += bufferBytes), true)
    view.setInt32(start + Header.Base, this.base, true)
    view.setInt32(start + Header.CompactAt, this.compactAt, true)
  }

  /** Frees the block. The key can then be appended to as a new one. */
  clear(): void {
    if (this.length > 0) this.memory.resize(this.cell, 0, false)
    this.open(this.cell)
  }

  /** Makes room for parts of those sizes, and drops the buffer's dead front. The room is zeroed, since checkpoints have it too. */
  private layOut(sections: number, buffer: number, dead: number): void {
    const bufferAt = (HEADER_BYTES + sections + (sections >> 3) + SPARE_SECTION_BYTES) & ~7
    const wanted = (bufferAt + buffer + (buffer >> 3) + SPARE_BUFFER_BYTES) & ~31
    const length = wanted > this.length || 2 * wanted < this.length ? wanted : this.length
    const from = this.bufferAt + dead
    const kept = this.bufferBytes - dead
    if (length > this.length) this.resize(length)
    const { start } = this
    const { bytes, view } = this.page
    if (kept > 0) bytes.copyWithin(start + bufferAt, start + from, start + from + kept)
    zero(view, start + HEADER_BYTES + sections, start + bufferAt)
    zero(view, start + bufferAt + buffer, start + length)
    if (length < this.length) this.resize(length)
    this.bufferAt = bufferAt
    this.bufferBytes = kept
    this.base += dead
  }

  private resize(length: number): void {
    this.memory.resize(this.cell, length, this.length > 0)
    this.length = length
    this.locate()
  }

  private locate(): void {
    const address = this.memory.word(this.cell, 0)
    this.page = this.memory.page(address)
    this.start = (address & OFFSET_MASK) * 8
  }

  private copyIn(to: number, source: ByteWriter, from: number, length: number): void {
    if (length > MAX_LOOP_COPY_BYTES) return void source.bytes.copy(this.page.bytes, to, from, from + length)
    const target = this.page.view
    const { view } = source
    // Both are whole words.
    for (let at = 0; at < length; at += 4) target.setInt32(to + at, view.getInt32(from + at, true), true)
  }
}

/** Both positions are those of words. */
function zero(view: DataView, from: number, to: number): void {
  for (let at = from; at < to; at += 4) view.setInt32(at, 0, true)
}
