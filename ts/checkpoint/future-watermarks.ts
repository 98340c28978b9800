// The way back from a record that was dated far ahead, and made all later ones late: add withMaxFutureSkew and restart.
import type { Input } from '../graph/nodes.js'
import { type PlannedNode, upstreamOf } from '../graph/planned.js'
import { makesWatermarks, timedInputs } from '../graph/timing.js'
import type { SavedTime } from '../operators/core/event-time.js'
import type { SavedBacklog, WatermarkPosition } from '../operators/core/held-records.js'
import { type SavedState, sections } from '../operators/core/setup.js'
import type { SavedGenerator } from '../operators/core/watermark-generator.js'
import type { SavedSplit } from '../operators/sources/split.js'

/** A restore on a machine whose clock is a little behind must not give up a sound watermark. */
const CLOCK_MARGIN_MS = 60_000

/**
 * The operator's saved state, less the watermarks that its strategies could not have made by `now`. Each operator
 * decides alone, from the graph, since on Flink it sees no other's state. `onDropped` is told of each.
 */
export function withoutFutureWatermarks(
  node: PlannedNode,
  saved: SavedState,
  now: number,
  onDropped?: (watermark: number) => void,
): SavedState {
  const skews = node.inputs.map(skewOf)
  const ownSkew = makesWatermarks(node) ? skewOfGenerator(node) : skewOf(timedInputs(node).flat())
  if (ownSkew === Infinity && skews.every((skew) => skew === Infinity)) return saved

  /** `instead` is the last watermark that is known to be sound, if there is one. */
  const checked = (watermark: number, skew = ownSkew, instead = -Infinity): number => {
    if (watermark === Infinity || !(watermark > now + skew + CLOCK_MARGIN_MS)) return watermark
    onDropped?.(watermark)
    return instead
  }
  const generator = (state: SavedGenerator): SavedGenerator => ({
    ...state,
    watermark: checked(state.watermark),
    latest: checked(state.latest),
  })
  const positions = (all: WatermarkPosition[]): WatermarkPosition[] =>
    all.filter(([, watermark]) => checked(watermark, skews[0]) === watermark)

  const mend: Record<string, (section: any) => unknown> = {
    time: ({ watermark, inputs }: SavedTime): SavedTime => {
      const own = inputs.map((each, input) => checked(each, skews[input] ?? Infinity))
      // The merged watermark is unsound too if it came from an input's that is.
      const followed = inputs.some((each, input) => own[input] < each && watermark >= each && watermark < Infinity)
      return { watermark: followed ? -Infinity : checked(watermark), inputs: own }
    },
    clock: generator,
    splits: (splits: SavedSplit[]) =>
      splits.map((split) => ({ ...split, clock: split.clock && generator(split.clock) })),
    leftBehind: (watermark: number) => checked(watermark),
    heldWatermarks: positions,
    watermarks: positions,
    backlog: ({ from, watermarks, records }: SavedBacklog) => {
      const sound = Math.max(...[from, ...watermarks].map((each) => checked(each)).filter((each) => each < Infinity))
      return {
        from: checked(from),
        watermarks: watermarks.map((each) => checked(each, ownSkew, sound)),
        records: records.map((placed) => placed.with(4, checked(placed[4], ownSkew, sound))),
      }
    },
  }
  return {
    ...saved,
    section<T>(task: number, name: string) {
      const section = saved.section<T>(task, name)
      return section === undefined || !Object.hasOwn(mend, name) ? section : (mend[name](section) as T)
    },
  }
}

/** The latest watermark that the operator had made itself, and that a restore gives up. */
export function futureWatermarkOf(node: PlannedNode, saved: SavedState, now: number): number | undefined {
  if (!makesWatermarks(node)) return undefined
  let latest: number | undefined
  const mended = withoutFutureWatermarks(node, saved, now, (dropped) => (latest = Math.max(dropped, latest ?? dropped)))
  if (mended !== saved) for (const name of ['clock', 'splits', 'leftBehind']) sections(mended, name)
  return latest
}

/** How far ahead of the clock the input's watermark can be: Infinity unless every strategy that feeds it has a limit. */
function skewOf(input: Input): number {
  const upstream = upstreamOf([input], (node) => (makesWatermarks(node) ? [] : timedInputs(node)))
  const generators = [...upstream].filter(({ info }) => info.watermarks !== 'inputs')
  return generators.length === 0 ? Infinity : Math.max(...generators.map(skewOfGenerator))
}

function skewOfGenerator({ info }: PlannedNode): number {
  return info.maxFutureSkew ?? Infinity
}
