// Builds the addon of tailrace/kafka into native/. It is a step of its own because it compiles librdkafka, which takes
// minutes and needs more than Rust.
//
//   npm run build:kafka [-- --clippy] [CARGO_FLAGS...]
//
// `--clippy` lints with the same settings, so that the one build of librdkafka serves both.
import { spawnSync } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync } from 'node:fs'
import { join } from 'node:path'

const root = join(import.meta.dirname, '../..')
const flags = process.argv.slice(2).filter((flag) => flag !== '--clippy')

function thisPlatform() {
  const libc = () => (process.report.getReport().header.glibcVersionRuntime ? '-gnu' : '-musl')
  const abi = process.platform === 'linux' ? libc() : process.platform === 'win32' ? '-msvc' : ''
  return `${process.platform}-${process.arch}${abi}`
}

function cargo(...args) {
  const { status, stdout } = spawnSync('cargo', args, {
    cwd: join(root, 'crates/kafka'),
    env: {
      ...process.env,
      // Node exports an OpenSSL of its own, which would stand in for parts of a shared one.
      OPENSSL_STATIC: '1',
      // librdkafka compiles faster without them, and the addon is stripped.
      MKL_NO_DEBUG_SYMBOLS: 'y',
    },
    stdio: ['ignore', 'pipe', 2],
    encoding: 'utf8',
    maxBuffer: Infinity,
  })
  if (status === 0) return stdout
  console.error(
    'Building the Kafka addon failed. It needs Rust, a C and a C++ compiler, make, and OpenSSL with its static ' +
      'libraries (on Debian: apt-get install build-essential pkg-config libssl-dev). Without the last, run: ' +
      'npm run build:kafka -- --features vendored-openssl',
  )
  process.exit(1)
}

if (process.argv.includes('--clippy')) {
  cargo('clippy', '--release', '--locked', ...flags, '--', '-D', 'warnings')
} else {
  const messages = cargo('build', '--release', '--locked', '--message-format=json-render-diagnostics', ...flags)
  const built = messages
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line))
    .findLast(({ reason, target }) => reason === 'compiler-artifact' && target.kind.includes('cdylib')).filenames[0]
  const addon = join(root, `native/tailrace-kafka.${thisPlatform()}.node`)
  if (!existsSync(addon) || !readFileSync(addon).equals(readFileSync(built))) {
    mkdirSync(join(root, 'native'), { recursive: true })
    // Writing over the file would crash a process that has it loaded.
    copyFileSync(built, `${addon}.${process.pid}`)
    renameSync(`${addon}.${process.pid}`, addon)
  }
}
