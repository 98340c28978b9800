/** Whether a value holds some object twice, which its stored form would have as two. Costs O(objects²). */
export function holdsObjectTwice(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  const parts = objectsIn(value)
  for (let at = 0; at < parts.length; at++) {
    if (parts.indexOf(parts[at]) < at) return true
    parts.push(...objectsIn(parts[at]))
  }
  return false
}

function objectsIn(value: object): object[] {
  if (ArrayBuffer.isView(value)) return []
  const parts = value instanceof Map ? [...value].flat() : value instanceof Set ? [...value] : Object.values(value)
  return parts.filter((part) => typeof part === 'object' && part !== null)
}
