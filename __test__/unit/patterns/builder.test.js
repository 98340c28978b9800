import test from 'ava'
import { StreamExecutionEnvironment } from 'tailrace'
import { AfterMatchSkipStrategy, CEP, Pattern } from 'tailrace/cep'
import { ascending } from '../../support/jobs.js'

const yes = () => true
const a = (skip) => Pattern.of().begin('a', skip)
const b = () => a().followedBy('b')
const untimed = () => StreamExecutionEnvironment.getExecutionEnvironment().fromData([1])
const timed = () => untimed().assignTimestampsAndWatermarks(ascending())

const INVALID = [
  [() => a().next('a'), "steps[1].name: step 'a' has the name of an earlier step"],
  [() => a().next(5), 'steps[1].name: it must be a string'],
  [() => a().optional().notNext('b'), 'steps[1].contiguity'],
  [() => a().times(0, 2).notFollowedBy('b'), 'steps[1].contiguity'],
  [() => a().oneOrMore().greedy().next('b').optional(), 'steps[1].optional'],
  [() => a().notFollowedBy('b'), 'within: it ends in the notFollowedBy'],
  [() => a(AfterMatchSkipStrategy.skipToFirst('c')), 'skip.skipToFirst'],
  [() => a(AfterMatchSkipStrategy.skipToLast('b')).notNext('b'), 'skip.skipToLast'],
  [() => a('skip-all'), 'skip: it must be'],
  [() => a().within(0), 'within: it must be a finite number of milliseconds above 0'],
  [() => a().within(NaN), 'within: it must be'],
  [() => a().times(0), 'steps[0].times: it must be a whole number, 1 or more'],
  [() => a().times(1.5), 'steps[0].times'],
  [() => a().times(3, 2), 'steps[0].times: it must be a whole number, 3 or more'],
  [() => a().times(0, 0), 'steps[0].times'],
  [() => a().timesOrMore(0), 'steps[0].times'],
  [() => a().times(2).oneOrMore(), 'steps[0].times'],
  [() => a().until(yes), 'steps[0].until'],
  [() => a().times(1, 3).until(yes), 'steps[0].until'],
  [() => a().oneOrMore().until(yes).until(yes), "steps[0].until: step 'a' has an until already"],
  [() => a().greedy(), 'steps[0].greedy'],
  [() => a().consecutive(), 'steps[0].consecutive'],
  [() => a().oneOrMore().allowCombinations().greedy(), 'steps[0].allowCombinations'],
  [() => a().oneOrMore().consecutive().allowCombinations(), 'steps[0].allowCombinations'],
  [() => a().notNext('b').oneOrMore(), 'steps[1].times'],
  [() => a().notNext('b').optional(), 'steps[1].optional'],
  [() => a().within(5, 'previous-and-current'), 'steps[0].within'],
  [() => a().oneOrMore().next('b').within(5, 'previous-and-current'), 'steps[1].within'],
  [() => b().within(5, 'previous-and-current').times(2), 'steps[1].within'],
  [() => b().within(6, 'previous-and-current').within(5), 'steps[1].within: 6 ms is longer than the 5 ms'],
  [() => a().notFollowedBy('b').within(5, 'previous-and-current').next('c'), 'steps[1].within'],
]

for (const [make, fault] of INVALID) {
  test(`${String(make).slice(6).replaceAll(/\s+/g, '')} is invalid`, (t) => {
    const { message } = t.throws(() => CEP.pattern(timed(), make()), { code: 'TAILRACE_BAD_PATTERN' })
    t.true(message.startsWith(`The pattern is invalid at ${fault}`), message)
  })
}

const MISUSES = [
  [() => a().where('a'), /where\(\): the condition of step 'a' must be a function/],
  [() => a().or(async () => true), /is async/],
  [() => a().within(5, 'first'), /the type must be one of/],
  [() => CEP.pattern(timed(), { steps: [{ name: 'a' }] }), /Pattern\.fromJSON/],
  [() => CEP.pattern([1], a()), /the input must be a DataStream/],
  [() => CEP.pattern(untimed(), a()).select(yes), /inProcessingTime\(\), a pattern needs timestamps/],
  [() => CEP.pattern(timed(), a()).process(yes), /an object with processMatch/],
  [() => CEP.pattern(timed(), a()).select(async () => 1), /is async/],
  [() => CEP.pattern(timed(), a()).select(yes).setParallelism(2), /without keys is matched in one task/],
  [() => CEP.pattern(timed(), a()).maxPartialMatches(0), /the limit must be a whole number/],
  [() => CEP.pattern(timed(), a()).maxPartialMatches(5, 'drop'), /'drop-oldest', 'fail'/],
  [() => CEP.pattern(timed(), a()).sideOutputLateData('late'), /OutputTag/],
  [() => CEP.patterns(timed(), timed()), /different environments/],
  [(s) => CEP.patterns(s, s, { order: 'arrival' }), /has no option 'order'/],
  [(s) => CEP.patterns(s, s, { predicates: { p: 1 } }), /the predicate 'p' must be a function/],
  [(s) => CEP.patterns(s, s, { maxPatterns: 0 }), /maxPatterns must be/],
  [(s) => CEP.patterns(s, s, { ordering: 'event-time' }).inProcessingTime(), /cannot go with the ordering/],
  [(s) => CEP.patterns(s, s.env.fromData([]), { ordering: 'event-time' }), /the stream of changes has none/],
]

for (const [call, message] of MISUSES)
  test(`${String(call).replaceAll(/\s+/g, '')} is refused`, (t) => void t.throws(() => call(timed()), { message }))

test('a call leaves the pattern that it was made on as it is', (t) => {
  const start = a()
  start.oneOrMore().followedBy('b')
  t.notThrows(() => CEP.pattern(timed(), start.times(2).next('b')))
})
