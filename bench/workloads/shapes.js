import { KeyedBroadcastProcessFunction, MapStateDescriptor } from 'tailrace'
import { hashFields, hashString, item, shapeRules } from '../peers/generator.mjs'
import { generated } from './events.js'

const rules = new MapStateDescriptor('rules')

class MatchShapes extends KeyedBroadcastProcessFunction {
  open(runtime) {
    this.waitingByRule = runtime.getMapState(new MapStateDescriptor('waiting'))
  }

  processBroadcastElement(rule, ctx) {
    ctx.getBroadcastState(rules).put(rule.name, rule)
  }

  processElement(event, ctx, out) {
    for (const [, rule] of ctx.getBroadcastState(rules).immutableEntries()) {
      if (event.shape === rule.first) {
        const waiting = this.waitingByRule.get(rule.name) ?? []
        waiting.push(event)
        this.waitingByRule.put(rule.name, waiting)
      } else if (event.shape === rule.second) {
        const waiting = this.waitingByRule.get(rule.name)
        if (waiting === undefined) continue
        for (const first of waiting) out.collect({ rule: rule.name, firstId: first.id, secondId: event.id })
        this.waitingByRule.remove(rule.name)
      }
    }
  }
}

export const shapes = {
  build: (env, run) =>
    env
      .fromSource(generated(run, item))
      .keyBy((event) => event.color)
      .connect(env.fromData(shapeRules()).broadcast(rules))
      .process(new MatchShapes()),
  hash: (match) => hashFields(hashString(match.rule), match.firstId, match.secondId),
}
