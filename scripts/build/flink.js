// Builds the Flink bridge, flink/target/bridge.jar, unless it is up to date. It is a step of its own because it needs
// Java 17 and Maven.
//
//   npm run build:flink [-- --lint | --format]
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

const folder = join(import.meta.dirname, '../../flink')
const target = join(folder, 'target')
const [mode] = process.argv.slice(2)

function maven(goal) {
  const options = { cwd: folder, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' }
  if (spawnSync('mvn', ['--batch-mode', '--quiet', '-Dstyle.color=never', goal], options).status === 0) return
  console.error(`mvn ${goal} failed in flink/. It needs Java 17 or later and Maven (on Debian: apt-get install maven).`)
  process.exit(1)
}

function build() {
  const sources = readdirSync(join(folder, 'src'), { recursive: true }).filter((file) => file.endsWith('.java'))
  const hash = createHash('sha256').update(readFileSync(join(folder, 'pom.xml')))
  for (const file of sources.toSorted()) hash.update(file).update(readFileSync(join(folder, 'src', file)))
  const [digest, stamp] = [hash.digest('hex'), join(target, '.inputs')]
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return
  rmSync(target, { recursive: true, force: true })
  maven('package')
  writeFileSync(stamp, digest)
}

if (mode === '--lint') maven('spotless:check')
else if (mode === '--format') maven('spotless:apply')
else build()
