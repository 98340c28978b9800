// Draws the results that `npm run bench -- --peers --out FILE` saved: node bench/chart.js FILE > docs/performance.svg
import { readFileSync } from 'node:fs'
import { bestOf, summaryOf } from './figures.js'

const ALL_SIDES = [
  { name: 'tailrace', colour: '#0b7285', of: (runs) => bestOf(runs, 'tailrace') },
  { name: 'Flink', colour: '#e8833a', of: (runs) => bestOf(runs, 'Flink') },
  { name: 'plain loop', colour: '#adb5bd', of: (runs) => summaryOf(runs, 'plain') },
]
const [WIDTH, LEFT, TOP, BAR, GAP] = [720, 120, 56, 11, 12]

const results = Object.entries(JSON.parse(readFileSync(process.argv[2], 'utf8')))
const sides = ALL_SIDES.filter(({ of }) => results.some(([, runs]) => of(runs) !== undefined))
const rows = results
  .map(([workload, runs]) => ({ workload, rates: sides.map(({ of }) => of(runs)?.rate / 1e6) }))
  .filter(({ rates }) => rates.every(Number.isFinite))
const scale = (WIDTH - LEFT - 48) / Math.max(...rows.flatMap(({ rates }) => rates))
const rowHeight = sides.length * BAR + GAP
const height = TOP + rows.length * rowHeight

const text = (x, y, words, more = '') => `<text x="${x.toFixed(1)}" y="${y}"${more}>${words}</text>`
const bar = (x, y, width, colour) =>
  `<rect x="${x}" y="${y}" width="${width.toFixed(1)}" height="${BAR - 1}" fill="${colour}"/>`

const legend = sides.flatMap(({ name, colour }, at) => [
  bar(LEFT + 100 * at, 32, BAR, colour),
  text(LEFT + 100 * at + 16, 41, name),
])
const bars = rows.flatMap(({ workload, rates }, row) => {
  const top = TOP + row * rowHeight
  const own = rates.flatMap((rate, at) => [
    bar(LEFT, top + at * BAR, rate * scale, sides[at].colour),
    text(LEFT + rate * scale + 4, top + at * BAR + 9, rate.toFixed(2), ' font-size="10"'),
  ])
  return [text(LEFT - 8, top + (sides.length * BAR) / 2 + 4, workload, ' text-anchor="end"'), ...own]
})
console.log(
  [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" font-family="sans-serif" font-size="12" fill="#212529">`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    text(LEFT, 20, 'Millions of records a second, each at its better parallelism', ' font-weight="bold"'),
    ...legend,
    ...bars,
    '</svg>',
  ].join('\n'),
)
