import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import test from 'ava'
import { root, temporaryFolder } from '../../support/folders.js'
import { tailrace } from '../../support/processes.js'

/** The argument says how the lists are asked for. Only the first run may open the source. */
const JOB = `
import { defineJob, ListStateDescriptor } from '${pathToFileURL(join(root, 'dist/bundle/index.js'))}'
export default defineJob((env, [how]) => {
  const options = how === 'migrate' ? { version: 1, migrate: String } : undefined
  const ask = (ctx, name) => ctx[how === 'union' ? 'getUnionListState' : 'getListState'](new ListStateDescriptor(name, options))
  let seen
  env
    .addSource({
      initializeState: (ctx) => ask(ctx, 'next').update([3]),
      open() { if (how !== 'first') throw new Error('opened') },
      run: (ctx) => [0, 1, 2].forEach((n) => ctx.collect({ n })),
    })
    .uid('numbers')
    .rebalance()
    .process({ initializeState: (ctx) => void (seen = ask(ctx, 'seen')), processElement: (record) => seen.add(record) })
    .uid('keeper')
})`

test('inspect shows operator state, and a dry run tries it', async (t) => {
  const folder = temporaryFolder(t)
  const [job, state] = [join(folder, 'job.mjs'), join(folder, 'state')]
  writeFileSync(job, JOB)
  const run = (how, ...flags) =>
    tailrace(t, ['run', job, '--checkpoint-dir', state, '--parallelism', '2', ...flags, '--', how])
  t.is((await run('first')).code, 0)

  const [overview, items, kept, migrated, refused, dropped] = await Promise.all([
    tailrace(t, ['inspect', state]),
    tailrace(t, ['inspect', state, '--state', 'seen']),
    run('same', '--dry-run'),
    run('migrate', '--dry-run'),
    run('union', '--dry-run'),
    run('union', '--dry-run', '--drop-unclaimed-state'),
  ])
  t.regex(overview.stdout, /state seen +3 entries, \d+ B \(operator list\)/)
  t.is(
    items.stdout,
    'keeper, task 0\n  seen (operator list)\n    { n: 0 }\n    { n: 2 }\nkeeper, task 1\n  seen (operator list): { n: 1 }\n',
  )
  t.regex(kept.stdout, /keep +numbers +operator list 'next', 1 item\n.*keep +keeper +operator list 'seen', 3 items\n/s)
  t.regex(migrated.stdout, /migrate +keeper +operator list 'seen', 3 items, from version 0 to 1\n/)
  t.regex(refused.stdout, /refuse +numbers .* the list 'next'.*refuse +keeper .* the list 'seen'/s)
  t.regex(dropped.stdout, /drop +keeper +operator list 'seen', 3 items, which the function does not claim/)
  t.deepEqual(
    [kept, migrated, refused, dropped].map(({ code }) => code),
    [0, 0, 1, 0],
  )
})
