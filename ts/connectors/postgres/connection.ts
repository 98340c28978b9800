import type Driver from 'pg'
import type { DriverConnection, QueryResult } from '../sql/dialect.js'

type Parser = (text: string) => unknown

const [TEXT_ARRAY, TIMESTAMPTZ] = [1009, 1184]
const CONNECT_TIMEOUT_MS = 10_000

export class PostgresConnection implements DriverConnection {
  readonly ready: Promise<void>
  private readonly client: Driver.Client
  private lost = false

  constructor(driver: typeof Driver, url: URL) {
    const parsers = parsersOf(driver)
    this.client = new driver.Client({
      connectionString: url.href,
      fallback_application_name: 'tailrace',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types: { getTypeParser: (type: number) => parsers.get(type) ?? driver.types.getTypeParser(type) },
    })
    this.client.on('error', () => (this.lost = true))
    this.ready = this.connect()
  }

  isOpen(): boolean {
    return !this.lost
  }

  async query(text: string, params: unknown[] = []): Promise<QueryResult> {
    const result = await this.client.query({ text, values: params.map(inUtc), rowMode: 'array' })
    // Several statements give a list of results.
    if (Array.isArray(result)) return { names: [], rows: [] }
    return { names: result.fields.map(({ name }) => name), rows: result.rows }
  }

  close(): void {
    const { stream } = this.client.connection
    this.client.end().catch(() => {})
    // `end` has sent the Terminate message, and a silent server must not keep the socket open.
    setImmediate(() => stream.destroy())
  }

  private async connect(): Promise<void> {
    await this.client.connect()
    await this.query('SET DateStyle = ISO')
  }
}

/** The driver would write a date in this machine's time zone. */
function inUtc(value: unknown): unknown {
  return value instanceof Date ? value.toISOString() : Array.isArray(value) ? value.map(inUtc) : value
}

/** For the types that the driver reads inexactly, in this machine's time zone, or as a class that cannot be stored. */
function parsersOf({ types }: typeof Driver): Map<number, Parser> {
  const [instant, list] = [TIMESTAMPTZ, TEXT_ARRAY].map((type: number): Parser => types.getTypeParser(type))
  const zoned = (zone: string) => (text: string) =>
    instant(text.endsWith('infinity') ? text : text.replace(/( BC)?$/, `${zone}$1`))
  const byName: Record<string, [type: number, arrayType: number, Parser]> = {
    bigint: [20, 1016, BigInt],
    numeric: [1700, 1231, String],
    interval: [1186, 1187, String],
    date: [1082, 1182, zoned(' 00:00:00+00')],
    timestamp: [1114, 1115, zoned('+00')],
  }
  const parsers = new Map<number, Parser>()
  for (const [type, arrayType, parse] of Object.values(byName)) {
    const each = (item: unknown): unknown =>
      Array.isArray(item) ? item.map(each) : item === null ? null : parse(item as string)
    parsers.set(type, parse).set(arrayType, (text) => each(list(text)))
  }
  return parsers
}
