// TAILRACE_SEED makes it another run.
import test from 'ava'
import fc from 'fast-check'
import { ListStateDescriptor } from 'tailrace'
import { startTestJob } from 'tailrace/testing'

const SEED = Number(process.env.TAILRACE_SEED ?? 1)
const [SPLIT, UNION] = ['split', 'union'].map((name) => new ListStateDescriptor(name))

/** Each life adds an item in each of `adds`, modulo its tasks. */
const life = fc.record({ tasks: fc.integer({ min: 1, max: 5 }), adds: fc.array(fc.nat(4), { maxLength: 8 }) })

test('lists are dealt out as promised, through any series of rescales', async (t) => {
  const property = fc.asyncProperty(fc.array(life, { minLength: 2, maxLength: 4 }), async (lives) => {
    let [handles, job, items] = [[], undefined, 0]
    const contents = (name) => handles.map((own) => own[name].get())
    const build = (_env, io) => {
      const own = handles[handles.push({}) - 1]
      const initializeState = (ctx) =>
        void Object.assign(own, { split: ctx.getListState(SPLIT), union: ctx.getUnionListState(UNION) })
      const processElement = () => [own.split, own.union].forEach((list) => list.add(items++))
      io.input('in')
        .partitionCustom((task, tasks) => task % tasks)
        .process({ initializeState, processElement })
    }
    for (const { tasks, adds } of lives) {
      const [split, union] = [contents('split'), contents('union')]
      handles = []
      if (job === undefined) job = await startTestJob(build, { parallelism: tasks })
      else await job.restart({ parallelism: tasks })

      const lengths = contents('split').map(({ length }) => length)
      t.deepEqual(contents('union'), Array(tasks).fill(union.flat()))
      t.deepEqual(contents('split').flat(), split.flat())
      if (tasks === split.length) t.deepEqual(contents('split'), split)
      else t.true(Math.max(...lengths) - Math.min(...lengths) <= 1)
      await Promise.all(adds.map((task) => job.push('in', task)))
      await job.checkpoint()
    }
    await job.close()
  })
  await fc.assert(property, { seed: SEED, numRuns: 40 })
})
