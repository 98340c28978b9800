// CSV in messages: each is one row, with the cells in the order of the format's columns.
import { type CsvDialect, formats } from '../../native/formats.js'
import type { Codec } from './format.js'
import { eachMessage, type MessageCodec, utf8Of } from './messages.js'

export function rowMessages<T>(codec: Omit<Codec<T>, 'messages'>, delimiter = ','): MessageCodec<T> {
  const { encoding, encode } = codec
  let dialect: CsvDialect | undefined

  function ownDialect(): CsvDialect {
    // A message is one row however many lines it has, so only the format's option can turn its quotes off.
    const headless = { header: '', delimiter: delimiter.charCodeAt(0), encoding: 'utf-8', conventions: '', quote: true }
    if (codec.header === undefined) return headless
    const parser = codec.parser(true, undefined)
    parser.parse(Buffer.from(codec.header), true, 1)
    return { ...headless, header: parser.dialect!()!.header }
  }

  function read(message: Buffer): unknown {
    const text = encoding === undefined ? utf8Of(message) : new formats.Transcoder(encoding).convert(message, true)
    // A new parser each time, or a message's meaning would depend on where the job had last been started.
    const parser = codec.parser(true, (dialect ??= ownDialect()))
    let parsed = parser.parse(text, true, 2)
    while (parsed.inDoubt) {
      parser.survey!(text, true)
      parser.endSurvey!()
      parsed = parser.parse(text, true, 2)
    }
    if (parsed.bad) throw new Error(parsed.bad.cause)
    if (parsed.records !== 1) throw new Error(`the message holds ${parsed.records === 0 ? 'no' : 'more than one'} row`)
    return codec.tape.records(parsed)[0]
  }

  return {
    decode: eachMessage(read),
    encode: encoding === undefined ? encode : (record) => formats.encodeText(encode(record), encoding),
  }
}
