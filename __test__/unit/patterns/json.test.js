// Patterns as data: what is invalid, and what conditions mean for values that JSON records cannot have.
import test from 'ava'
import { CEP, Pattern } from 'tailrace/cep'
import { startTestJob } from 'tailrace/testing'
import { range } from '../../support/lists.js'
import { startNode } from '../../support/processes.js'

const v = { field: 'v' }
const where = (condition) => ({ steps: [{ name: 'a' }, { name: 'b', where: condition }] })
const wrapped = (depth, wrap, core) => range(depth).reduce((inner) => wrap(inner), core)
const cyclic = { all: [] }
cyclic.all.push(cyclic)

const INVALID = {
  'a text': ['a then b', /^The pattern is invalid: it must be an object/],
  'a misspelt field': [{ steps: [{ name: 'a' }], whithin: 5 }, /at whithin: there is no such field/],
  'an odd field': [{ steps: [{ name: 'a', 'a b': 1 }] }, /at steps\[0\]\["a b"\]/],
  'a step without a name': [{ steps: [{}] }, /at steps\[0\]\.name/],
  'a flag that is a text': [{ steps: [{ name: 'a', optional: 'yes' }] }, /at steps\[0\]\.optional/],
  'a minimum of 0': [{ steps: [{ name: 'a', times: { min: 0 } }] }, /at steps\[0\]\.times\.min/],
  'an empty condition': [where({}), /at steps\[1\]\.where: it must be an object with one of/],
  'three operands': [where({ gt: [1, 2, 3] }), /at steps\[1\]\.where\.gt: it must be an array of two/],
  'an array as an operand': [where({ eq: [v, [1]] }), /where\.eq\[1\]: it must be a constant/],
  'a number as a path': [where({ exists: { field: 5 } }), /where\.exists\.field/],
  'last without a field': [where({ exists: { last: 'a' } }), /where\.exists\.field/],
  'count with a field': [where({ exists: { count: 'a', field: 'v' } }), /count takes no field/],
  'two summaries': [where({ exists: { min: 'a', max: 'a', field: 'v' } }), /cannot have both min and max/],
  'an object in a list': [where({ in: [v, [1, {}]] }), /where\.in\[1\]\[1\]/],
  'args without a predicate': [where({ exists: v, args: 1 }), /where\.args: there is no such field/],
  "a prototype's predicate": [where({ predicate: 'toString' }), /has no predicate 'toString'/],
  'a reference to a not-step': [
    { steps: [{ name: 'a' }, { name: 'n', contiguity: 'notNext' }, { name: 'b', where: { exists: { count: 'n' } } }] },
    /at steps\[2\]\.where\.exists\.count/,
  ],
  NaN: [where({ eq: [v, NaN] }), /where\.eq\[1\]: it must be a value of JSON/],
  'a Date': [{ ...where(), meta: new Date(0) }, /at meta: it must be a value of JSON/],
  'a function': [where(() => true), /at steps\[1\]\.where: it must be a value of JSON/],
  '1,001 objects': [where({ all: range(997).map(() => ({ all: [] })) }), /more than 1,000 objects/],
  '33 levels of conditions': [where(wrapped(32, (not) => ({ not }), { all: [] })), /nested deeper than 32/],
  '33 levels of arithmetic': [where({ exists: wrapped(32, (sum) => ({ add: [sum, 1] }), 1) }), /nested deeper than 32/],
  '33 levels of meta': [{ ...where(), meta: wrapped(33, (inner) => [inner], 1) }, /at meta: it is nested deeper/],
  '100,000 levels': [where(wrapped(100_000, (not) => ({ not }), {})), /nested deeper than 32/],
  'a cycle': [where(cyclic), /nested deeper than 32/],
  'arrays that stand for a billion values': [
    { ...where(), meta: wrapped(30, (half) => [half, half], 1) },
    /million values/,
  ],
  'a huge array of holes': [{ steps: Object.assign([], { length: 2 ** 32 - 1 }) }, /at steps\[0\]/],
}

for (const [what, [pattern, message]] of Object.entries(INVALID))
  test(`${what} is invalid`, (t) =>
    void t.throws(() => Pattern.fromJSON(pattern), { code: 'TAILRACE_BAD_PATTERN', message }))

test('a pattern at the limits is valid', (t) => {
  t.notThrows(() => Pattern.fromJSON({ steps: range(64).map((n) => ({ name: `s${n}`, optional: undefined })) }))
  t.notThrows(() => Pattern.fromJSON(where({ all: range(996).map(() => ({ all: [] })) })))
  t.notThrows(() => Pattern.fromJSON(where(wrapped(31, (part) => ({ all: [part] }), { all: [] }))))
})

/** The indexes of the records that fit, once for a fixed pattern and once for one that goes through the index. */
async function fitting(condition, records, predicates) {
  const pattern = { steps: [{ name: 'a', where: condition }] }
  const job = await startTestJob((_env, io) => {
    const input = io.input('records')
    const fixed = CEP.pattern(input, Pattern.fromJSON(pattern, { predicates }))
    const sent = CEP.patterns(input, io.input('changes', { watermarks: false }), { predicates })
    for (const [name, matches] of Object.entries({ fixed, sent }))
      io.output(
        name,
        matches.select((_, ctx) => ctx.timestamp()),
      )
  })
  await job.push('changes', { id: 'p', pattern })
  for (const [index, record] of records.entries()) await job.push('records', record, index)
  await job.end()
  const results = ['fixed', 'sent'].map((name) => job.take(name).map(({ value }) => value))
  await job.close()
  return results
}

const BIG = 2 ** 53
const VALUES = [
  5n,
  BigInt(BIG) + 1n,
  BigInt(BIG),
  new Date(5),
  new Date(NaN),
  NaN,
  undefined,
  null,
  '5',
  [5],
  5,
  Infinity,
]

for (const [condition, expected] of [
  [{ eq: [v, 5] }, [0, 3, 10]],
  [{ ne: [5, v] }, [1, 2, 7, 8, 11]],
  [{ eq: [v, BIG] }, [2]],
  [{ gt: [v, BIG] }, [1, 11]],
  [{ all: [{ ge: [v, 5] }, { ge: [BIG, v] }] }, [0, 2, 3, 10]],
  [{ in: [v, [BIG, null, '5']] }, [2, 7, 8]],
  [{ exists: v }, [0, 1, 2, 3, 7, 8, 10, 11]],
  [{ eq: [{ div: [v, 2] }, 2.5] }, [0, 3, 10]],
  [{ exists: { div: [v, 0] } }, []],
  [{ startsWith: [v, '5'] }, [8]],
  [{ eq: [{ field: 'v.0' }, 5] }, [9]],
  [
    {
      any: [
        { exists: { field: 'constructor.name' } },
        { exists: { field: '__proto__.length' } },
        { exists: { field: 'v.length.x' } },
      ],
    },
    [],
  ],
]) {
  test(`${JSON.stringify(condition)} holds for the right values`, async (t) => {
    t.deepEqual(
      await fitting(
        condition,
        VALUES.map((value) => ({ v: value })),
      ),
      [expected, expected],
    )
  })
}

test('field names and values that look like code stay text', async (t) => {
  const texts = ['"]; throw 1; //', '${process.exit()}', '\\', '\u2028', 'a.b']
  const records = texts.map((text) => ({ [text]: text }))
  for (const [index, text] of texts.entries())
    t.deepEqual(await fitting({ eq: [{ field: [text] }, text] }, records), [[index], [index]])
})

test("a predicate's args are frozen", async (t) => {
  const predicates = { isFrozen: (_record, args) => Object.isFrozen(args) && Object.isFrozen(args.list) }
  t.deepEqual(await fitting({ predicate: 'isFrozen', args: { list: [1] } }, [{}], predicates), [[0], [0]])
})

test('patterns work where code generation is forbidden', async (t) => {
  const args = [
    '--disallow-code-generation-from-strings',
    '__test__/conformance/run.mjs',
    'cep-arrival',
    '--only',
    'types-have-no-order',
  ]
  t.like(await startNode(t, args).ended, { code: 0 })
})
