// Finds pairs of items of one colour whose shapes follow a rule, such as "a rectangle, then a triangle". One rule
// arrives while the job runs, and another is withdrawn.
//
//   tailrace run examples/shapes/job.ts
import {
  type Collector,
  defineJob,
  type KeyedBroadcastContext,
  KeyedBroadcastProcessFunction,
  type KeyedReadOnlyContext,
  MapStateDescriptor,
  WatermarkStrategy,
} from 'tailrace'
import { type Item, items, type Shape } from './items.js'

interface Rule {
  first: Shape
  second: Shape
}

/** A change without a rule withdraws the one of that name. */
interface RuleChange {
  time: number
  name: string
  rule?: Rule
}

interface Match {
  rule: string
  first: Item
  second: Item
}

const rules = new MapStateDescriptor<string, Rule>('rules')
/** For each rule, the items of the current colour that have its first shape and await its second. */
const waiting = new MapStateDescriptor<string, Item[]>('waiting')

class MatchPairs extends KeyedBroadcastProcessFunction<string, Item, RuleChange, Match> {
  processBroadcastElement({ name, rule }: RuleChange, ctx: KeyedBroadcastContext<string>): void {
    if (rule === undefined) ctx.getBroadcastState(rules).remove(name)
    else ctx.getBroadcastState(rules).put(name, rule)
    // What waited under the name was waiting for the old rule.
    ctx.applyToKeyedState(waiting, (_colour, itemsByRule) => itemsByRule.remove(name))
  }

  processElement(item: Item, ctx: KeyedReadOnlyContext<string>, out: Collector<Match>): void {
    const itemsByRule = this.getRuntimeContext().getMapState(waiting)
    for (const [name, rule] of ctx.getBroadcastState(rules).immutableEntries()) {
      if (item.shape === rule.second) {
        for (const first of itemsByRule.get(name) ?? []) out.collect({ rule: name, first, second: item })
        itemsByRule.remove(name)
      }
      if (item.shape === rule.first) itemsByRule.put(name, [...(itemsByRule.get(name) ?? []), item])
    }
  }
}

const ruleChanges: RuleChange[] = [
  { time: 0, name: 'house', rule: { first: 'rectangle', second: 'triangle' } },
  { time: 45, name: 'snowman', rule: { first: 'circle', second: 'circle' } },
  { time: 85, name: 'house' },
]

const byTime = WatermarkStrategy.forMonotonousTimestamps<{ time: number }>({ timestamp: ({ time }) => time })

export default defineJob((env) => {
  const changes = env.fromData(ruleChanges).assignTimestampsAndWatermarks(byTime).broadcast(rules)

  env
    .fromData(items)
    .assignTimestampsAndWatermarks(byTime)
    .keyBy((item) => item.colour)
    // Each item meets the rules of its own time, whichever stream is read faster.
    .connect(changes, { ordering: 'event-time' })
    .process(new MatchPairs())
    .map(
      ({ rule, first, second }) =>
        `${rule}: ${first.colour} ${first.shape} at ${first.time}, then ${second.shape} at ${second.time}`,
    )
    .print()
})
