// The addon's parsers. They read UTF-8 that starts at a record, and leave what they read on this thread's tape.
import { addon } from './addon.js'

export interface Progress {
  records: number
  /** Bytes and lines passed, those of `bad` included. */
  bytes: number
  lines: number
  /** The bad record that stopped the parse, after the good `records`. Its line is counted from 0. */
  bad?: { text: string; line: number; cause: string }
  /** The next record is ambiguous, and a survey of the later ones may tell how to read it. */
  inDoubt: boolean
  /** A record was read, but perhaps not as it was meant. Its line is counted from 0. */
  warning?: { line: number; cause: string }
  /** The byte lengths of the tape's cells, record starts, tags, short strings and long strings. */
  sections: [number, number, number, number, number]
}

/** Parses for one JavaScript thread. It ends when it is collected. */
export type ParseThread = object

export interface PendingParse {
  /** Waits for the parse, or makes it if the thread has not begun it, and puts its values on the tape. */
  finish(): Progress
}

/** Reads one file or message. It keeps no bytes between calls. */
interface BasicParser {
  parse(bytes: Uint8Array, atEnd: boolean, maxRecords: number): Progress
  /** Starts `parse` on a copy of bytes that are not the last. */
  parseAhead(thread: ParseThread, bytes: Uint8Array, maxRecords: number): PendingParse
}

/** Only CSV has the optional methods. */
export interface Parser extends BasicParser {
  /** What a later parser needs to go on where this one is. */
  dialect?(): CsvDialect | null
  /**
   * Looks ahead to resolve an ambiguous cell. Called after `parse` returns `inDoubt`, with the bytes from there on,
   * until it no longer returns `inDoubt` itself.
   */
  survey?(bytes: Uint8Array, atEnd: boolean): Progress
  endSurvey?(): void
}

/** What has been detected about a CSV file. Checkpoints save it. */
export interface CsvDialect {
  /** A character for each byte. Empty if the file has none. */
  header: string
  delimiter: number
  encoding: string
  /** For each cell of the header: '.' or ',' for a decimal mark, 'd' or 'm' for a date order, or ' '. */
  conventions: string
  /** Whether quotes enclose cells, once that is settled. */
  quote?: boolean
  /** The runs of repeated local times that are being read: see `crates/core/src/formats/csv/repeated_hour.rs`. */
  repeatedHours?: { cell: number; first: string; turn: number; end: number }[]
}

interface JsonParser extends BasicParser {
  /** Messages lie end to end from `start`, and are counted as lines. */
  parseMessages(bytes: Uint8Array, start: number, ends: Uint32Array): Progress
  fieldNames(shape: number): string[]
}

interface CsvSettings {
  names: string[]
  types: string[]
  delimiter: number | undefined
  header: boolean
  quote: boolean | undefined
  timeZone: string | undefined
  repeatedHour: string | undefined
  conventions: string
}

export interface FormatsAddon {
  ParseThread: new () => ParseThread
  LineParser: new () => BasicParser
  JsonParser: new (bigint: boolean) => JsonParser
  CsvFormat: new (settings: CsvSettings) => {
    open(knownUtf8: boolean, saved: CsvDialect | undefined): Required<Parser>
  }
  /** Copies the sections of the last parse, end to end. */
  takeTape(target: Buffer): void
  Transcoder: new (encoding: string) => { convert(bytes: Uint8Array, atEnd: boolean): Buffer }
  encodingName(label: string): string
  encodeText(text: string, encoding: string): Buffer
  continueCrc32(previous: number, bytes: Uint8Array): number
}

export const formats = addon as FormatsAddon
