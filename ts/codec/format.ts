// The tags of a value, as docs/checkpoint-format.md lays them out. Checkpoints hold these numbers: never change one.

export const enum Tag {
  Undefined = 0,
  Null = 1,
  False = 2,
  True = 3,
  Int32 = 4,
  Float64 = 5,
  NotANumber = 6,
  Int64 = 7,
  HexBigInt = 8,
  Latin1 = 9,
  Utf16 = 10,
  Array = 11,
  Hole = 12,
  Shaped = 13,
  InlineObject = 14,
  InlineBareObject = 15,
  InlineInstance = 16,
  Date = 17,
  Map = 18,
  Set = 19,
  Binary = 20,
  /** Plus the length, which is below 128. */
  ShortLatin1 = 128,
}

export const enum Limit {
  ValueBytes = 268_435_456,
  KeyBytes = 65_536,
  Depth = 1000,
  /** Walks look for cycles at this depth, so that a cycle is not unrolled a thousand times. */
  WatchedDepth = 32,
}

/** The index is the type's number in the format. */
export const BINARY_TYPES = [
  Buffer,
  Uint8Array,
  Int8Array,
  Uint8ClampedArray,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array,
  // Only in newer versions of Node.
  (globalThis as { Float16Array?: Float32ArrayConstructor }).Float16Array,
] as const
