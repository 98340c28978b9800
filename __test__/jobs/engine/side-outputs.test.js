import test from 'ava'
import { OutputTag, TumblingEventTimeWindows } from 'tailrace'
import { startTestJob } from 'tailrace/testing'
import { hosted, run } from '../../support/jobs.js'
import { flushWarnings, warned, warningsOf } from '../../support/warnings.js'

const windows = (stream) => stream.keyBy(String).window(TumblingEventTimeWindows.of(10))
const first = (sum) => sum

test('getSideOutput() one step too late gives one warning in each host, which names the step that was meant', async (t) => {
  const tooLate = (stream, tag) =>
    stream.map(String).onError(tag).name('parse').filter(Boolean).getSideOutput(tag).print()
  const tags = ['inline', 'module', 'test job'].map((id) => new OutputTag(id))
  await run(t, (env) => tooLate(env.fromData([1]), tags[0]))
  await (
    await hosted(t, (env) => tooLate(env.fromData([1]), tags[1]), { parallelism: 2 })
  ).result
  await (await startTestJob((_env, io) => tooLate(io.input('in'), tags[2]), { parallelism: 2 })).close()
  await flushWarnings()
  for (const { id } of tags) {
    t.regex(await warned('EMPTY_SIDE_OUTPUT', `'${id}'`), /called on 'filter'.*on the result of 'parse'/)
    t.is(warningsOf('EMPTY_SIDE_OUTPUT', `'${id}'`).length, 1)
  }
})

test('there is a warning only where the operator can never emit to the tag', async (t) => {
  const steps = {
    'never: source': (input) => input,
    'never: map': (input) => input.process({ processElement() {} }).map(String),
    'never: window': (input) => windows(input).sideOutputLateData(new OutputTag('other')).reduce(first),
    'may: process': (input) => input.process({ processElement() {} }),
    'may: late data': (input, tag) => windows(input).sideOutputLateData(tag).reduce(first),
    'may: finish': (input) => windows(input).reduce(first, first),
    'may: onError afterwards'(input, tag) {
      const mapped = input.map(String)
      mapped.getSideOutput(tag).print()
      return mapped.onError(tag)
    },
  }
  const job = await startTestJob((_env, io) => {
    for (const [id, step] of Object.entries(steps)) {
      const tag = new OutputTag(id)
      io.output(id, step(io.input(id), tag).getSideOutput(tag))
    }
  })
  await job.close()
  await flushWarnings()
  for (const id of Object.keys(steps))
    t.is(warningsOf('EMPTY_SIDE_OUTPUT', id).length, Number(id.startsWith('never')), id)
})
