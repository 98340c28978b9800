// On Flink the coordinator decides which operator gets which state, and it has only the plan's outline.
import test from 'ava'
import { WatermarkStrategy } from '../../../dist/api/watermarks.js'
import { assignState } from '../../../dist/checkpoint/state-assignment.js'
import { buildPlan } from '../../../dist/hosts/build-plans.js'
import { savedOperatorOf } from '../../../dist/hosts/flink/cluster/saved-state.js'
import { outlineOf } from '../../../dist/hosts/rpc/outline.js'

const same = (record) => record

/** Two joins without uids, which differ only in their bounds, after a step that may have a name. */
async function outlineWith(bounds, name) {
  const build = (env) => {
    const strategy = WatermarkStrategy.forMonotonousTimestamps({ timestamp: same })
    const parsed = env.fromData([]).assignTimestampsAndWatermarks(strategy).map(same)
    const keyed = (name === undefined ? parsed : parsed.name(name)).keyBy(same)
    for (const upper of bounds) keyed.intervalJoin(keyed).between(0, upper).process({ processElement: same })
  }
  return outlineOf(await buildPlan(build, 1, {}))
}

test('an outline notices operators that have changed places, also when another has been renamed', async (t) => {
  const saved = (await outlineWith([10, 99])).nodes.map(savedOperatorOf)
  t.is(assignState((await outlineWith([10, 99], 'parse')).nodes, saved, false).size, saved.length)

  const swapped = await outlineWith([99, 10], 'parse')
  t.throws(() => assignState(swapped.nodes, saved, false), { message: /changed places/ })
})
