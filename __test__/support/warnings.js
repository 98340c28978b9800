// Importing this collects the warnings of the process, which Node would otherwise print.
import { until } from './waiting.js'

const warnings = []
process.removeAllListeners('warning').on('warning', (warning) => warnings.push(warning))

// Each job with a checkpoint directory also says where it starts from, which would drown the tests' own report.
const { error } = console
console.error = (...args) => void (args[0] === 'tailrace: %s' || error(...args))

/** Tests run side by side, so each finds its warnings by a name of its own. */
export const warningsOf = (code, name) =>
  warnings.filter((warning) => warning.code === `TAILRACE_${code}` && warning.message.includes(name))

/** Resolves with the warning's message. */
export async function warned(code, name) {
  return (await until(() => warningsOf(code, name)[0], { what: `a warning ${code} about '${name}'` })).message
}

let flushes = 0

/** Node delivers warnings later, in order. Resolves once those emitted so far have come. */
export async function flushWarnings() {
  const name = `flush ${++flushes}.`
  process.emitWarning(name, { code: 'TAILRACE_TEST_FLUSH' })
  await warned('TEST_FLUSH', name)
}
