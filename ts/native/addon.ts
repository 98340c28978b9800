import { existsSync } from 'node:fs'
import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { TailraceError } from '../errors.js'

function load(): unknown {
  const platform = `${process.platform}-${process.arch}`
  const files = ['-gnu', '-musl', '-msvc', '']
    .map((abi) => fileURLToPath(new URL(`../../native/tailrace.${platform}${abi}.node`, import.meta.url)))
    .filter((file) => existsSync(file))
  let cause: unknown
  for (const file of files) {
    try {
      return createRequire(import.meta.url)(file)
    } catch (error) {
      cause = error
    }
  }
  throw new TailraceError(
    'NO_ADDON',
    `tailrace has no native addon that loads on ${platform}. Build one with \`npm run build\`, which needs Rust.`,
    { cause },
  )
}

/** Untyped here: each neighbouring file declares the part of the addon that it stands for. */
export const addon: unknown = load()
