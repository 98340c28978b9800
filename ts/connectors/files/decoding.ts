// From a file's bytes to its text as UTF-8: gzip and encodings are told by content, not by name.
import { formats } from '../../native/formats.js'
import { bufferBudget, type Chunks, NOTHING_NOW } from './input.js'

const SIGNATURE_BYTES = 4
const GZIP = '1f8b'
const UTF8_MARK = 'efbbbf'
const NOT_TEXT: Record<string, string> = {
  '504b0304': 'a zip archive or an .xlsx workbook. Unpack it, or export it as CSV',
  d0cf11e0: 'an .xls workbook. Export it as CSV',
  '28b52ffd': 'compressed with zstd. Unpack it, or compress it with gzip',
  fd377a58: 'compressed with xz. Unpack it, or compress it with gzip',
  fffe0000: 'UTF-32. Save it as UTF-8',
  '0000feff': 'UTF-32. Save it as UTF-8',
}

/** A file's text from some offset on. Offsets count the bytes of that text, after any byte-order mark. */
export class Text {
  /** Whether the encoding is known, so that the parser need not detect it. Valid once `chunks` has yielded bytes. */
  knownUtf8 = false
  readonly chunks: Chunks

  /** Plain UTF-8 is entered at `offset` directly. Anything else must be decoded from its start. */
  constructor(open: (start: number) => Chunks, offset: number, encoding: string | undefined) {
    this.chunks = this.decode(open, offset, encoding)
  }

  private async *decode(open: (start: number) => Chunks, offset: number, given: string | undefined): Chunks {
    const raw = open(0)
    try {
      let { signature, chunks } = yield* sniff(raw)
      const compressed = signature.startsWith(GZIP)
      if (compressed) ({ signature, chunks } = yield* sniff(gunzip(chunks)))
      if (signature in NOT_TEXT) throw new Error(`it is ${NOT_TEXT[signature]}`)

      const { encoding, markLength } = detectEncoding(signature, given)
      this.knownUtf8 = encoding !== undefined
      if (encoding !== undefined && encoding !== 'utf-8')
        yield* skip(transcode(skip(chunks, markLength), encoding), offset)
      else if (compressed || offset === 0) yield* skip(chunks, markLength + offset)
      else yield* open(markLength + offset)
    } finally {
      await raw.return()
    }
  }
}

/** A byte-order mark beats the user's option, as it does in browsers. */
function detectEncoding(signature: string, given: string | undefined): { encoding?: string; markLength: number } {
  if (signature.startsWith(UTF8_MARK)) return { encoding: 'utf-8', markLength: 3 }
  if (signature.startsWith('fffe')) return { encoding: 'utf-16le', markLength: 2 }
  if (signature.startsWith('feff')) return { encoding: 'utf-16be', markLength: 2 }
  const unmarked = /^((?!00)..00){2}$/.test(signature)
    ? 'utf-16le'
    : /^(00(?!00)..){2}$/.test(signature)
      ? 'utf-16be'
      : undefined
  return { encoding: given ?? unmarked, markLength: 0 }
}

/** Returns the first bytes in hexadecimal, and all the chunks. */
async function* sniff(source: Chunks): AsyncGenerator<Buffer, { signature: string; chunks: Chunks }> {
  let head = NOTHING_NOW
  // A first line may be shorter than a signature, and must not wait for the second.
  while (head.length < SIGNATURE_BYTES && !head.includes('\n')) {
    const { done, value } = await source.next()
    if (done) break
    if (value.length === 0) yield value
    else head = Buffer.concat([head, value])
  }
  const signature = head.toString('hex', 0, SIGNATURE_BYTES)
  async function* chunks(): Chunks {
    if (head.length > 0) yield head
    head = NOTHING_NOW
    yield* source
  }
  return { signature, chunks: chunks() }
}

async function* skip(source: Chunks, count: number): Chunks {
  for await (const chunk of source) {
    if (chunk.length === 0 || chunk.length > count) yield chunk.subarray(count)
    count = Math.max(0, count - chunk.length)
  }
}

async function* transcode(source: Chunks, encoding: string): Chunks {
  const transcoder = new formats.Transcoder(encoding)
  for await (const chunk of source) {
    const text = transcoder.convert(chunk, false)
    if (text.length > 0 || chunk.length === 0) yield text
  }
  const rest = transcoder.convert(NOTHING_NOW, true)
  if (rest.length > 0) yield rest
}

/** zlib works on another thread and stops when its output is not taken, so memory stays bounded at any ratio. */
async function* gunzip(source: Chunks): Chunks {
  const { createGunzip } = await import('node:zlib')
  const stream = createGunzip({ chunkSize: bufferBudget(128 << 10) })
  let failure: Error | undefined
  let wake = () => {}
  stream.on('readable', () => wake())
  stream.on('error', (error) => {
    failure = error
    wake()
  })

  async function* outputOf(start: (done: () => void) => void): Chunks {
    let finished = false
    start(() => {
      finished = true
      wake()
    })
    for (;;) {
      const output: Buffer | null = stream.read()
      if (output !== null) yield output
      else if (failure) throw new Error(`its gzip data is damaged or cut short (${failure.message}). Copy it again`)
      else if (finished) return
      else await new Promise<void>((resolve) => (wake = resolve))
    }
  }

  try {
    for await (const chunk of source) {
      if (chunk.length === 0) yield chunk
      else if (!stream.readableEnded) yield* outputOf((done) => stream.write(chunk, (error) => error || done()))
    }
    if (!stream.readableEnded) yield* outputOf((done) => stream.end().once('end', done))
  } finally {
    stream.destroy()
  }
}
