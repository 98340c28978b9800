// tailrace run --dry-run: prints what a start would do with the saved state.
import type { JobOptions } from '../api/jobs.js'
import { type DryRun, dryRun } from '../hosts/dry-run/dry-run.js'
import { printable } from '../monitor/format.js'

/** Gives the exit code. */
export async function reportDryRun(module: string, options: JobOptions & { args: string[] }): Promise<number> {
  const run = await dryRun(module, options)
  const refused = run.findings.some(({ verdict }) => verdict === 'refuse')
  process.stdout.write(`${linesOf(run, refused).map(printable).join('\n')}\n`)
  return refused ? 1 : 0
}

function linesOf({ from, findings }: DryRun, refused: boolean): string[] {
  if (from === undefined) return ['There is no saved state, so the job would start empty.']
  const width = Math.max(...findings.map(({ operator }) => operator.length))
  const outcome = from.finished
    ? 'The job has finished, and would only repeat its last commits.'
    : 'The job would start.'
  return [
    `From checkpoint ${from.id} in ${from.directory}:`,
    ...findings.map(({ verdict, operator, what }) => `  ${verdict.padEnd(7)}  ${operator.padEnd(width)}  ${what}`),
    refused ? 'The restore would be refused.' : outcome,
  ]
}
