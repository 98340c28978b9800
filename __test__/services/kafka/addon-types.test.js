// It needs no broker, but is here because it needs librdkafka's build.
import { execFileSync } from 'node:child_process'
import { generateTypeDef } from '@napi-rs/cli'
import test from 'ava'
import { mismatches } from '../../support/addon-types.js'
import { root, temporaryFolder } from '../../support/folders.js'

test('KafkaAddon has the types that the addon declares', async (t) => {
  const typeDefDir = temporaryFolder(t)
  // napi-rs's macros write the types to this folder as they expand, which a lint makes them do.
  const env = { ...process.env, NAPI_TYPE_DEF_TMP_FOLDER: typeDefDir }
  execFileSync(process.execPath, ['scripts/build/kafka.js', '--clippy'], { cwd: root, env, stdio: 'pipe' })
  const { dts } = await generateTypeDef({ typeDefDir, cwd: root, dtsHeader: 'type Bell = () => void\n' })
  t.is(mismatches(t, dts, 'connectors/kafka/addon.js', 'KafkaAddon'), '')
})
