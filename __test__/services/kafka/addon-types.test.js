// It needs no broker, but is here because it needs librdkafka's build.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { generateTypeDef } from '@napi-rs/cli'
import test from 'ava'
import { mismatches } from '../../support/addon-types.js'

const ROOT = join(import.meta.dirname, '../../..')

test('KafkaAddon has the types that the addon declares', async (t) => {
  const typeDefDir = mkdtempSync(join(tmpdir(), 'tailrace-kafka-types-'))
  t.teardown(() => rmSync(typeDefDir, { recursive: true }))
  // napi-rs's macros write the types to this folder as they expand, which a lint makes them do.
  const env = { ...process.env, NAPI_TYPE_DEF_TMP_FOLDER: typeDefDir }
  execFileSync(process.execPath, ['scripts/build-kafka.js', '--clippy'], { cwd: ROOT, env, stdio: 'pipe' })
  const { dts } = await generateTypeDef({ typeDefDir, cwd: ROOT, dtsHeader: 'type Bell = () => void\n' })
  t.is(mismatches(dts, 'connectors/kafka/addon.js', 'KafkaAddon'), '')
})
