// For fuzz tests. They are seeded and short; FUZZ_SEED and FUZZ_RUNS make them search elsewhere and for longer.
import fc from 'fast-check'

const seedOr = (usual) => usual + Number(process.env.FUZZ_SEED ?? 0)

export const fuzzing = (runs) => ({ seed: seedOr(1), numRuns: Number(process.env.FUZZ_RUNS ?? runs) })

export function shuffled(items, seed) {
  return fc.sample(fc.shuffledSubarray(items, { minLength: items.length }), { seed: seedOr(seed), numRuns: 1 })[0]
}

/** One of `samples`, in which a few short runs are replaced by a byte, by one of `words`, or by nothing. */
export function damaged(samples, words = []) {
  const piece = fc.oneof(fc.uint8Array({ maxLength: 1 }), fc.constantFrom('', ...words))
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), fc.nat(2), piece), { minLength: 1, maxLength: 4 })
  return fc.tuple(fc.constantFrom(...samples), edits).map(([sample, chosen]) =>
    chosen.reduce((bytes, [place, removed, added]) => {
      const at = place % (bytes.length + 1)
      return Buffer.concat([bytes.subarray(0, at), Buffer.from(added), bytes.subarray(at + removed)])
    }, Buffer.from(sample)),
  )
}
