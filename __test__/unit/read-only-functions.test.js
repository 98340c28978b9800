import test from 'ava'
import { onlyReads } from '../../dist/operators/core/read-only-functions.js'

// As text, so that the formatter leaves each as it is.
// oxlint-disable-next-line typescript/no-implied-eval
const functionOf = (text) => new Function(`return ${text}`)()

const READING = [
  "(event) => event.kind === 'bid'",
  'e=>e.a>=1&&(e.b!==2||e.c<=3)&&e.d!=null',
  '({ user, items: [first] }) => ({ user, first })',
  '(e) => ({ ...e, hour: 1+Math.floor(e.time / 3_600_000) % 24 })',
  "(e) => e.path?.startsWith('/a') && !banned.has(e.user.toLowerCase())",
  'function isLarge(e) {\n return (\n e.size > limit\n );\n }',
  '(e) => { return e instanceof Date }',
]

const DOUBTFUL = [
  ...['=', '+=', '**=', '<<=', '>>=', '>>>=', '&&=', '??='].map((operator) => `(e) => e.a ${operator} 1`),
  '(e) => e.a++',
  '(e) => --e.a',
  '(e) => delete e.a',
  '(e) => new Thing',
  '(e) => [e.a] = [1]',
  '(e) => spoil(e)',
  '(e) => spoil\n(e)',
  '(e) => spoil?.(e)',
  '(e) => (spoil)(e)',
  '(e) => all[0](e)',
  '(e) => é(e)',
  '(e) => spoil/**/(e)',
  '(e) => spoil // &&\n(e)',
  '(e) => spoil`${e}`',
  '(e) => e.items.pop()',
  '(e) => e.has(spoil(e))',
  '(e) => has(e)',
  '(e) => my.Math.spoil(e)',
  '(e) => ({ get a() { return 1 } })',
  '(e, a = spoil(e)) => a',
  '({ [spoil()]: a }) => a',
  '(e) => { for (e.a of [1]); return e }',
  '(e) => { return 1; function spoil() {} }',
  'async (e) => e',
  'function* (e) { return e }',
  '((e) => e).bind(null)',
  'new Proxy((e) => e, {})',
  "Object.assign((e) => e.a++, { toString: () => '(e) => e' })",
  'Object.freeze',
]

test('a function of one expression without assignments and calls only reads', (t) => {
  for (const text of READING) t.true(onlyReads(functionOf(text)), text)
})

test('a function that may change or keep something is not taken to only read', (t) => {
  for (const text of DOUBTFUL) t.false(onlyReads(functionOf(text)), text)
})
