// A job module may call startJob() on itself. Each worker that loads the module repeats that call, which must start nothing.

let hosted: string | undefined

/** Notes the job that this worker thread runs a part of. */
export function markAsHosted(url: string, args: readonly string[]): void {
  hosted = JSON.stringify([url, args])
}

export function isHostedHere(url: string, args: readonly string[]): boolean {
  return hosted === JSON.stringify([url, args])
}
