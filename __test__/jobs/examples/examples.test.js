import { appendFileSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import test from 'ava'
import { linesOf, root, temporaryFolder } from '../../support/folders.js'
import { startTailrace, tailrace } from '../../support/processes.js'

async function outputOf(t, example) {
  const { code, stdout, stderr } = await tailrace(t, ['run', `examples/${example}/job.ts`])
  t.deepEqual({ code, stderr }, { code: 0, stderr: '' })
  return linesOf(stdout)
}

for (const example of ['shapes', 'shapes-patterns']) {
  test.serial(`${example} applies each rule from its arrival to its withdrawal`, async (t) => {
    t.deepEqual(await outputOf(t, example), [
      'house: red rectangle at 10, then triangle at 50',
      'house: red rectangle at 30, then triangle at 50',
      'snowman: blue circle at 60, then circle at 80',
      'snowman: red circle at 70, then circle at 100',
    ])
  })
}

test.serial('enrich gives each event the user table of its time', async (t) => {
  t.deepEqual(await outputOf(t, 'enrich'), [
    '{"time":100,"userId":"user-1","action":"browse","productId":1,"name":"User One","age":29}',
    '{"time":200,"userId":"user-2","action":"click","productId":2,"name":"User Two","age":41}',
    '{"time":300,"userId":"user-3","action":"browse","productId":1,"name":null,"age":null}',
    '{"time":400,"userId":"user-1","action":"buy","productId":1,"name":"User One","age":30}',
    '{"time":500,"userId":"user-2","action":"buy","productId":2,"name":null,"age":null}',
    '{"time":600,"userId":"user-3","action":"click","productId":3,"name":"User Three","age":23}',
  ])
})

for (const example of ['orders-window-join', 'orders-interval-join']) {
  test.serial(`${example} prices both uses of a reused object, exactly`, async (t) => {
    t.deepEqual((await outputOf(t, example)).toSorted(), [
      '{"orderId":"order-1","goods":"notebook","count":3,"total":"59.97"}',
      '{"orderId":"order-1","goods":"paper clip","count":3,"total":"0.30"}',
      '{"orderId":"order-2","goods":"paper clip","count":7,"total":"0.70"}',
      '{"orderId":"order-2","goods":"pencil","count":7,"total":"8.05"}',
    ])
  })
}

test('takeover follows the edits of its patterns, and outlives bad ones', async (t) => {
  const read = (name) => readFileSync(join(root, 'examples/takeover', name), 'utf8')
  const file = join(temporaryFolder(t), 'patterns.jsonl')
  writeFileSync(file, read('patterns.jsonl'))
  const run = startTailrace(t, ['run', 'examples/takeover/job.ts', '--', file])
  async function next(isWanted) {
    const seen = linesOf(run.stdout).length
    const fresh = () => linesOf(run.stdout).slice(seen).map(JSON.parse)
    await run.until(() => fresh().some(isWanted))
    return fresh().find(isWanted)
  }
  t.like(await next(({ alert }) => alert), {
    alert: 'guessed password',
    story: 'failed login, failed login, failed login, transfer of 900',
    meta: { severity: 'high' },
  })

  const [newPayee] = /\{"id":"new payee".*/.exec(read('job.ts'))
  appendFileSync(file, `{"id":"guessed password","pattern":{"steps":[]}}\nnot JSON\n${newPayee}\n`)
  t.like(await next(({ alert }) => alert === 'new payee'), { story: 'new payee, transfer of 2500' })
  t.regex(run.stdout, /"problem":"The pattern is invalid at steps: .*"in":"guessed password"/)
  t.regex(run.stdout, /"in":".*patterns.jsonl:3"/)

  // As an editor saves a file.
  writeFileSync(`${file}.new`, read('patterns.jsonl').replace('"times":3', '"times":1').replace('high', 'low'))
  renameSync(`${file}.new`, file)
  const edited = await next(({ story }) => story === 'failed login, transfer of 75')
  t.like(edited, { alert: 'guessed password', meta: { severity: 'low' } })
})
