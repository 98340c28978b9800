// Alerts on runs of late departures from New York's airports. Rules and airline names are broadcast state; the
// length of each run is keyed state.
//
//   tailrace run examples/flights/job.ts
//   tailrace run examples/flights/job.ts --checkpoint-dir state -- --output alerts --rate 500
//
// The second replays 500 flights a second. Kill it and start it again: each alert ends up in alerts/ exactly once.
import { parseArgs } from 'node:util'
import { defineJob, fileSink, jsonLines, MapStateDescriptor } from 'tailrace'
import { airlinesFile, flightsFile, type Rule, rulesFile } from './files.js'
import { paced } from './paced.js'

type Update = { rule: Rule } | { airline: { carrier: string; name: string } }

interface Alert {
  rule: string
  airline: string
  origin: string
  flight: number
  scheduled: number
}

const rules = new MapStateDescriptor<string, Rule>('rules')
const airlineNames = new MapStateDescriptor<string, string>('airline names')
const streaksByRule = new MapStateDescriptor<string, number>('streaks')

export default defineJob((env, args) => {
  const { output, rate } = parseOptions(args)

  const ruleUpdates = env
    .fromSource(rulesFile())
    .uid('rules')
    .map<Update>((rule) => ({ rule }))
  const airlineUpdates = env
    .fromSource(airlinesFile())
    .uid('airlines')
    .map<Update>((airline) => ({ airline }))

  const alerts = env
    .fromSource(paced(flightsFile(), rate))
    .uid('flights')
    .keyBy((flight) => [flight.carrier, flight.origin])
    // The flights wait until both files are read, so none of them misses a rule.
    .connect(ruleUpdates.union(airlineUpdates).broadcast(rules, airlineNames))
    .process<Alert>({
      processBroadcastElement(update, ctx) {
        if ('rule' in update) ctx.getBroadcastState(rules).put(update.rule.name, update.rule)
        else ctx.getBroadcastState(airlineNames).put(update.airline.carrier, update.airline.name)
      },

      processElement({ carrier, origin, flight, scheduled, dep_delay: delay }, ctx, out) {
        if (delay === null) return
        const streaks = ctx.getMapState(streaksByRule)
        for (const [name, rule] of ctx.getBroadcastState(rules)) {
          const streak = delay >= rule.minDelay ? (streaks.get(name) ?? 0) + 1 : 0
          if (streak >= rule.streak) {
            const airline = ctx.getBroadcastState(airlineNames).get(carrier) ?? carrier
            out.collect({ rule: name, airline, origin, flight, scheduled })
          }
          streaks.put(name, streak >= rule.streak ? 0 : streak)
        }
      },
    })
    .uid('streaks')

  if (output === undefined) alerts.print()
  else alerts.sinkTo(fileSink(output, jsonLines())).uid('alerts')
})

function parseOptions(args: readonly string[]) {
  const { values } = parseArgs({ args: [...args], options: { output: { type: 'string' }, rate: { type: 'string' } } })
  const rate = Number(values.rate ?? Infinity)
  if (!(rate > 0)) throw new Error(`--rate takes the number of flights a second, not '${values.rate}'.`)
  return { output: values.output, rate }
}
