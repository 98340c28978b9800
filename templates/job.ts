// Checks the payments in data/ against the rules there.
//
//   npx tailrace run job.ts
//   npx tailrace run job.ts --checkpoint-dir checkpoints --dashboard 8081 -- --follow
//
// The second keeps running: add a line to either file, and watch it here and at http://127.0.0.1:8081. Stop it and
// start it again, and it goes on from there.
import { fileURLToPath } from 'node:url'
import { csv, defineJob, fileSource, jsonLines } from 'tailrace'
import { checkLimits, type Rule } from './limits.js'

const dataFile = (name: string) => fileURLToPath(new URL(`data/${name}`, import.meta.url))

export default defineJob((env, args) => {
  const follow = args.includes('--follow')
  const columns = { user: 'string', amount: 'number' } as const

  // A uid ties saved state to its step, so that the job can change between runs.
  const payments = env.fromSource(fileSource(dataFile('payments.csv'), csv({ columns }), { follow })).uid('payments')
  const rules = env.fromSource(fileSource(dataFile('rules.jsonl'), jsonLines<Rule>(), { follow })).uid('rules')

  checkLimits(payments, rules).print()
})
