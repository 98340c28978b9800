import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { fileSource, jsonLines, KeyedBroadcastProcessFunction, MapStateDescriptor } from 'tailrace'
import { alertRules, hashFields, hashString } from '../peers/generator.mjs'

const rules = new MapStateDescriptor('rules')

class RaiseAlerts extends KeyedBroadcastProcessFunction {
  open(runtime) {
    this.countByRule = runtime.getMapState(new MapStateDescriptor('counts'))
  }

  processBroadcastElement(rule, ctx) {
    ctx.getBroadcastState(rules).put(rule.name, rule)
  }

  processElement(event, ctx, out) {
    for (const [, rule] of ctx.getBroadcastState(rules).immutableEntries()) {
      if (event.product < rule.minProduct || event.product > rule.maxProduct) continue
      if (event.amount < rule.minAmount) continue
      const count = (this.countByRule.get(rule.name) ?? 0) + 1
      this.countByRule.put(rule.name, count)
      out.collect({ rule: rule.name, user: event.user, count })
    }
  }
}

/** Writes the file unless it is there already. The clock starts when the job first reads it. */
function purchasesFile({ records, clock }) {
  const writer = fileURLToPath(new URL('../peers/write-file.mjs', import.meta.url))
  const source = fileSource(
    execFileSync(process.execPath, [writer, String(records)], { encoding: 'utf8' }).trim(),
    jsonLines(),
  )
  const read = source.read.bind(source)
  source.read = (split, from, signal) => {
    clock.start()
    return read(split, from, signal)
  }
  return source
}

export const fileRules = {
  build: (env, run) =>
    env
      .fromSource(purchasesFile(run))
      .keyBy((event) => event.user)
      .connect(env.fromData(alertRules()).broadcast(rules))
      .process(new RaiseAlerts()),
  hash: ({ rule, user, count }) => hashFields(hashString(rule), hashString(user), count),
}
