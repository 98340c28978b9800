import test from 'ava'
import { StreamExecutionEnvironment } from 'tailrace'
import { temporaryFolder } from '../../support/folders.js'
import { database, uniqueName } from '../../support/sql/databases.js'
import { failureOf, firstResult, write } from '../../support/sql/jobs.js'
import { until } from '../../support/waiting.js'
import { warningsOf } from '../../support/warnings.js'
import { testPolls } from '../sql/polls.js'
import { testSink } from '../sql/sink.js'

process.env.TZ = 'America/New_York'
const db = await database('postgres')
const sink = (table, options) => db.tableSink({ url: db.url, table, ...options })

testSink(db)
testPolls(db)

test("values go in and come back whatever the machine's zone and the server's settings", async (t) => {
  const table =
    await db.table(`big bigint, price numeric(30, 4), ratio float8, flag boolean, moment timestamp, stamp timestamptz, day date,
    doc jsonb, bytes bytea, span interval, bigs bigint[], prices numeric[], days date[], notes text[], "Note" varchar(9), place int`)
  const moment = new Date('2026-03-08T02:30:00.123Z')
  const day = new Date('2026-03-08')
  const row = {
    big: 2n ** 63n - 1n,
    price: '12345678901234567890.1000',
    ratio: -Infinity,
    flag: true,
    moment,
    stamp: moment,
    day,
    doc: [{ a: "'\\" }],
    bytes: Buffer.from([0, 92, 255]),
    span: '1 day 02:00:00',
    bigs: [[2n ** 60n, null]],
    prices: ['0.10'],
    days: [day],
    notes: ['a,"b', 'NULL'],
    Note: "\\'😀",
    place: null,
  }
  const settings =
    '-c TimeZone=Asia/Tokyo -c DateStyle=German -c standard_conforming_strings=off -c synchronous_commit=off'
  const url = db.urlWith({ search: `options=${encodeURIComponent(settings)}` })
  await write([row], sink(table, { url }))
  const query = `SELECT * FROM ${table} WHERE "Note" = $1 AND moment = $2`
  t.deepEqual(await firstResult(t, db, { url, query, params: [row.Note, moment] }), [row])
  t.deepEqual(await db.sql(`SELECT * FROM ${table}`), [
    String.raw`9223372036854775807 12345678901234567890.1000 -Infinity t 2026-03-08 02:30:00.123 2026-03-08 02:30:00.123+00 2026-03-08 [{"a": "'\\"}] \x005cff 1 day 02:00:00 {{1152921504606846976,NULL}} {0.10} {2026-03-08} {"a,\"b","NULL"} \'` +
      '😀 NULL',
  ])
})

test('text too long for an array or a domain, bad JSON and a deferred constraint each reject their own row', async (t) => {
  const [domain, rejectsTable] = [uniqueName('d'), uniqueName('rejects')]
  await db.sql(`CREATE DOMAIN ${domain} AS varchar(3)`)
  const table = await db.table(
    `id int UNIQUE DEFERRABLE INITIALLY DEFERRED, code ${domain}, codes varchar(3)[], doc json`,
  )
  const good = { id: 1, code: 'abc', doc: '{"a": 1}' }
  const bad = [
    good,
    { ...good, id: 2, codes: ['abcd'] },
    { ...good, id: 3, code: 'abcd' },
    { ...good, id: 4, doc: '{' },
  ]
  await write([good, ...bad], sink(table, { rejectsTable }))
  t.deepEqual(await db.sql(`SELECT id, code, doc->>'a' FROM ${table}`), ['1 abc 1'])
  t.is(await db.count(rejectsTable), bad.length)
  t.regex((await failureOf(t, write([{ code: '\0' }], sink(table)), 'BAD_VALUE')).message, /NUL/)
})

test("row security, a type's syntax and JSON that is too deep each reject their own row", async (t) => {
  const [schema, user] = [uniqueName('s'), uniqueName('u')]
  await db.sql(`CREATE USER ${user} PASSWORD 'secret'; CREATE SCHEMA ${schema} AUTHORIZATION ${user};
    CREATE TABLE ${schema}.t (id int, words tsquery, doc jsonb, moments timestamp[]); GRANT ALL ON ${schema}.t TO ${user};
    ALTER TABLE ${schema}.t ENABLE ROW LEVEL SECURITY; CREATE POLICY positive ON ${schema}.t USING (id > 0)`)
  const bad = [{ id: -1 }, { id: 2, words: 'a b &' }, { id: 3, doc: '['.repeat(200_000) }]
  const url = db.urlWith({ username: user, password: 'secret' })
  const good = { id: 1, moments: ['2026-01-01T02:00+02:00'] }
  await write([...bad, good], sink(`${schema}.t`, { url, rejectsTable: 'rejects' }))
  t.deepEqual(await db.sql(`SELECT id, moments[1] FROM ${schema}.t`), ['1 2026-01-01 00:00:00'])
  t.is(await db.count(`${schema}.rejects`), bad.length)
})

test('keys that only the server takes for one are upserted in order, in a partitioned table', async (t) => {
  const table = uniqueName('t')
  await db.sql(`CREATE TABLE ${table} (id numeric PRIMARY KEY, n int) PARTITION BY HASH (id);
    CREATE TABLE ${table}_0 PARTITION OF ${table} FOR VALUES WITH (MODULUS 1, REMAINDER 0)`)
  await write(
    [
      { id: '1.0', n: 1 },
      { id: '1.00', n: 2 },
      { id: 1, n: 3 },
    ],
    sink(table, { key: ['id'] }),
  )
  t.deepEqual(await db.sql(`SELECT n FROM ${table}`), ['3'])
})

test.serial('a sink that waits long for a checkpoint slows down, and says why', async (t) => {
  const table = await db.table('body text')
  const checkpointing = { directory: temporaryFolder(t), interval: 600_000 }
  const env = StreamExecutionEnvironment.getExecutionEnvironment({ checkpointing })
  const body = 'x'.repeat(1 << 20)
  let read = 0
  const source = {
    *read() {
      while (read < 500) yield { records: [{ body }], position: ++read }
    },
  }
  env.fromSource(source).sinkTo(sink(table))
  const handle = await env.executeAsync()
  await until(() => warningsOf('SINK_BACKLOG', table).length > 0, { unless: handle.result })
  t.true(read >= 256 && read < 300, `it read ${read} MiB`)
  await handle.cancel()
})

test('an unlogged table is refused', async (t) => {
  const table = uniqueName('t')
  await db.sql(`CREATE UNLOGGED TABLE ${table} (id int)`)
  t.regex((await failureOf(t, write([], sink(table)), 'UNFIT_TABLE')).message, /SET LOGGED/)
})

test('TLS is used and checked as the URL says', async (t) => {
  const trusting = `sslmode=verify-full&sslrootcert=${encodeURIComponent(process.env.POSTGRES_CA)}`
  const query = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()'
  const isEncrypted = async (search, hostname = 'localhost') =>
    (await firstResult(t, db, { url: db.urlWith({ search, hostname }), query }))[0].ssl
  t.false(await isEncrypted(''))
  t.true(await isEncrypted(trusting))
  t.true(await isEncrypted('sslmode=no-verify'))
  t.regex(
    (await failureOf(t, isEncrypted('sslmode=verify-full'), 'DATABASE_REFUSED')).message,
    /self.signed certificate/,
  )
  t.regex((await failureOf(t, isEncrypted(trusting, '127.0.0.1'), 'DATABASE_REFUSED')).message, /does not match/)
})
