// A pattern in words, without its conditions.
import type { PatternDefinition, StepDefinition } from './definition.js'

/** Such as "failed ×3, followedBy moved; within 300,000 ms". */
export function outlineOf({ steps, within }: PatternDefinition): string {
  const outline = steps
    .map((step, at) => `${at === 0 ? '' : `${step.contiguity} `}${step.name}${quantifierOf(step)}`)
    .join(', ')
  return within === undefined ? outline : `${outline}; within ${within.toLocaleString('en-US')} ms`
}

function quantifierOf({ times, optional }: StepDefinition): string {
  const { min, max } = times ?? { min: 1, max: 1 }
  const count = max === Infinity ? ` ×${min}+` : max > min ? ` ×${min}–${max}` : max > 1 ? ` ×${max}` : ''
  return optional ? `${count} (optional)` : count
}
