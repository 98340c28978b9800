// Reaches a job's relay through Flink's REST API, which takes and gives objects in Java's serial form.
import { COORDINATOR_UID } from '../job-descriptor.js'
import type { RestClient } from './rest.js'

const u16 = (value: number): Buffer => Buffer.of(value >> 8, value & 0xff)
const name = (text: string): Buffer => Buffer.concat([u16(text.length), Buffer.from(text)])
const hex = (digits: string): Buffer => Buffer.from(digits, 'hex')

/** All of a Relay.Request but its string, by chapter 6 of the Java Object Serialization Specification. */
const REQUEST = Buffer.concat([
  // The stream's magic and version; an object, of a new class.
  hex('aced00057372'),
  name('tailrace.flink.Relay$Request'),
  // Its serialVersionUID; it is Serializable; one field, an object.
  hex('00000000000000010200014c'),
  name('json'),
  hex('74'),
  name('Ljava/lang/String;'),
  // No annotations, no superclass; a long string.
  hex('78707c'),
])

/** Both texts are ASCII, which Java writes as it is. */
export async function askOverRest(rest: RestClient, job: string, request: string): Promise<string> {
  const length = Buffer.alloc(8)
  length.writeBigUInt64BE(BigInt(request.length))
  const { serializedCoordinationResult: result } = await rest.send<{ serializedCoordinationResult: string }>(
    'POST',
    `/jobs/${job}/coordinators/${COORDINATOR_UID}`,
    { serializedCoordinationRequest: Buffer.concat([REQUEST, length, Buffer.from(request)]).toString('base64') },
  )
  // The answer's string is the last thing in its stream.
  const bytes = Buffer.from(result, 'base64')
  return bytes.toString('latin1', bytes.indexOf('{"attempt"'))
}
