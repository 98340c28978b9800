// The files in data/ as sources. A format needs only the columns that the job uses.
import { fileURLToPath } from 'node:url'
import { csv, fileSource, jsonLines, type Row } from 'tailrace'

const dataFile = (name: string) => fileURLToPath(new URL(`data/${name}`, import.meta.url))

const flightColumns = {
  scheduled: 'timestamp',
  carrier: 'string',
  flight: 'number',
  origin: 'string',
  // Empty, and so null, for a cancelled flight.
  dep_delay: 'number?',
} as const
const weatherColumns = { time: 'timestamp', origin: 'string', precip: 'number', visib: 'number' } as const

export type Flight = Row<typeof flightColumns>
export type Weather = Row<typeof weatherColumns>

export interface Rule {
  name: string
  /** In minutes. */
  minDelay: number
  streak: number
}

/** JSON has no column types, so a rule with a field missing would otherwise never match, or always. */
function validate(value: unknown) {
  const rule = Object(value) as Rule
  const fits = typeof rule.name === 'string' && typeof rule.minDelay === 'number' && typeof rule.streak === 'number'
  return fits ? { value: rule } : { issues: [{ message: 'a rule has a name, and the numbers minDelay and streak' }] }
}
/** A Standard Schema, as zod, valibot and arktype make. */
const ruleSchema = { '~standard': { version: 1, vendor: 'flights', validate, types: undefined } }

export const flightsFile = () => fileSource(dataFile('flights.csv'), csv({ columns: flightColumns }))
export const weatherFile = () => fileSource(dataFile('weather.csv'), csv({ columns: weatherColumns }))
export const rulesFile = () => fileSource(dataFile('rules.jsonl'), jsonLines<Rule>({ schema: ruleSchema }))
export const airlinesFile = () =>
  fileSource(dataFile('airlines.csv'), csv({ columns: { carrier: 'string', name: 'string' } }))
