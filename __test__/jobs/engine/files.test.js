import { appendFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { csv, fileSink, fileSource, jsonLines, lines, OutputTag, StreamExecutionEnvironment } from 'tailrace'
import { fileWith, readAll } from '../../support/files.js'
import { temporaryFolder } from '../../support/folders.js'
import { until } from '../../support/waiting.js'

const environment = (options) => StreamExecutionEnvironment.getExecutionEnvironment(options)

test('a job turns CSV into JSON Lines and diverts a bad row', async (t) => {
  const [path, out] = [fileWith(t, 'n\n1\nx\n2\n'), temporaryFolder(t)]
  const bad = new OutputTag('bad')
  const env = environment()
  const rows = env.fromSource(fileSource(path, csv({ columns: { n: 'number' } }))).onError(bad)
  rows.sinkTo(fileSink(join(out, 'good'), jsonLines()))
  rows.getSideOutput(bad).sinkTo(fileSink(join(out, 'bad'), jsonLines()))
  await env.execute()
  t.deepEqual((await readAll(join(out, 'good'), jsonLines())).records, [{ n: 1 }, { n: 2 }])
  t.like((await readAll(join(out, 'bad'), jsonLines())).records, [{ record: 'x', where: `${path}:3` }])
})

test('a bad line or a missing file fails the job', async (t) => {
  function run(path) {
    const env = environment()
    env.fromSource(fileSource(path, jsonLines())).addSink(() => {})
    return env.execute()
  }
  const path = fileWith(t, '1\n{\n')
  await t.throwsAsync(run(path), { message: /input:2[^]*not valid JSON/ })
  await t.throwsAsync(run(`${path}.*`), { message: /No file is at or matches/ })
})

test('a restored job refuses a changed file, and does not miss a deleted one', async (t) => {
  const [path, endless, directory, out] = [fileWith(t, 'a\n'), fileWith(t, ''), temporaryFolder(t), temporaryFolder(t)]
  async function run() {
    const env = environment({ checkpointing: { directory, interval: 50 } })
    const streams = [fileSource(path, lines()), fileSource(endless, lines(), { follow: true })].map((source) =>
      env.fromSource(source),
    )
    streams[0].union(streams[1]).sinkTo(fileSink(out, lines()))
    const job = await env.executeAsync()
    await until(() => readdirSync(out).some((name) => name.startsWith('part-')))
    await job.stop()
  }
  await run()
  writeFileSync(path, 'b\n')
  await t.throwsAsync(run(), { message: /has changed since the checkpoint/ })
  rmSync(path)
  await run()
  t.deepEqual((await readAll(out, lines())).records, ['a'])
})

test('a followed file that is rotated between two runs comes out once, in order', async (t) => {
  const [path, directory, out] = [fileWith(t, 'a\n', 'app.log'), temporaryFolder(t), temporaryFolder(t)]
  async function runUntil(last) {
    const seen = []
    const env = environment({ checkpointing: { directory, interval: 50 } })
    const stream = env.fromSource(fileSource(path, lines(), { follow: true }))
    stream.sinkTo(fileSink(out, lines()))
    stream.addSink((line) => void seen.push(line))
    const job = await env.executeAsync()
    await until(() => seen.includes(last))
    await job.stop()
  }
  await runUntil('a')
  appendFileSync(path, 'b\n')
  renameSync(path, `${path}.1`)
  writeFileSync(path, 'c\n')
  await runUntil('c')
  t.deepEqual((await readAll(out, lines())).records, ['a', 'b', 'c'])
  t.true(readdirSync(out).every((name) => name.startsWith('part-')))
})
