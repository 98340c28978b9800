import assert from 'node:assert/strict'
import { startTestJob } from 'tailrace/testing'

/** Equal for equal values only, as far as these tests' values go. */
export function textOf(value) {
  if (Array.isArray(value)) return `[${value.map(textOf).join()}]`
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'bigint') return `${value}n`
  if (typeof value !== 'object' || value === null) return String(value)
  return `{${Object.entries(value)
    .map(([name, field]) => `${name}:${textOf(field)}`)
    .join()}}`
}

/** What a job should do. Its public fields are plain data, and are all that a checkpoint keeps. */
export class Model {
  watermark = -Infinity
  watermarks = {}
  #now = 0
  #emitted = []

  constructor(inputs) {
    for (const input of inputs) this.watermarks[input] = -Infinity
  }

  get now() {
    return this.#now
  }

  emit(value, timestamp) {
    this.#emitted.push({ value, timestamp })
  }

  take() {
    return this.#emitted.splice(0)
  }

  wait(duration) {
    this.#now += duration
    this.onClock()
  }

  setWatermark(input, time) {
    this.watermarks[input] = Math.max(this.watermarks[input], time)
    const before = this.watermark
    this.watermark = Math.min(...Object.values(this.watermarks))
    if (this.watermark > before) this.onWatermark(before)
  }

  end(input) {
    this.setWatermark(input, Infinity)
  }

  onRecord(_input, _value, _time) {}
  onWatermark(_before) {}
  onClock() {}
  onRestore(_upgrade) {}

  /** Whether something is due by the clock already. */
  isOverdue() {
    return false
  }
}

/** Outputs of one `key` must come in order if `ordered`. Between keys there is no order. */
export function assertSameOutput(actual, expected, { ordered = true, where = 'at the end' } = {}) {
  const [got, wanted] = [actual, expected].map((outputs) =>
    outputs
      .map((output) => ({ text: textOf(output), key: textOf(output.value.key) }))
      .map(({ text, key }) => ({ text, rank: ordered ? key : text }))
      .sort((a, b) => (a.rank < b.rank ? -1 : Number(a.rank > b.rank)))
      .map(({ text }) => text),
  )
  const at = (got.length > wanted.length ? got : wanted).findIndex((_, i) => got[i] !== wanted[i])
  if (at === -1) return
  assert.fail(
    `${where}, the job gave ${got.length} outputs and the model ${wanted.length}. Number ${at} differs:\n` +
      `  job:   ${got[at]?.slice(0, 1000)}\n  model: ${wanted[at]?.slice(0, 1000)}`,
  )
}

/**
 * Plays a script on a job and on its model, ends the inputs, and returns all that the job's output 'out' got. Calls are
 * awaited only at a 'compare' step, so those between two of them travel in batches.
 */
export async function replay({ build, model, script, parallelism = 1, ordered = true, rebuild }) {
  const job = await startTestJob(build, { parallelism })
  const calls = []
  const all = []
  let saved = structuredClone({ ...model })

  const compare = async (where) => {
    await Promise.all(calls.splice(0))
    const actual = job.take('out')
    assertSameOutput(actual, model.take(), { ordered, where })
    all.push(actual)
  }
  const checkpoint = () => {
    calls.push(job.checkpoint())
    saved = structuredClone({ ...model })
  }
  const crash = ({ parallelism, upgrade }) => {
    calls.push(job.restart({ parallelism, build: upgrade && rebuild(upgrade) }))
    Object.assign(model, structuredClone(saved))
    model.onRestore(upgrade)
    model.onClock()
  }
  const actions = {
    push({ input, value, time }) {
      calls.push(job.push(input, value, time))
      model.onRecord(input, structuredClone(value), time)
    },
    watermark({ input, time }) {
      calls.push(job.watermark(input, time))
      model.setWatermark(input, time)
    },
    caughtUp({ input }) {
      calls.push(job.caughtUp(input))
      model.onCaughtUp()
    },
    end({ input }) {
      calls.push(job.end(input))
      model.end(input)
    },
    wait({ duration }) {
      model.wait(duration)
      calls.push(job.setProcessingTime(model.now))
    },
    restart(step) {
      checkpoint()
      crash(step)
    },
    checkpoint,
    crash,
    compare() {},
  }

  try {
    const ends = Object.keys(model.watermarks).map((input) => ({ do: 'end', input }))
    for (const [index, step] of [...script, ...ends].entries()) {
      actions[step.do](step)
      // Where in a batch an overdue processing-time timer fires is not promised, so the batch ends here.
      const overdue = model.watermark < Infinity && model.isOverdue()
      if (overdue) model.onClock()
      if (overdue || step.do === 'compare') await compare(`After step ${index}`)
    }
    await compare('At the end')
    return all.flat()
  } finally {
    await Promise.allSettled(calls)
    await job.close()
  }
}
