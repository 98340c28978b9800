// The state handles over plain Maps. Every kind of state is a Map of items: { name, value, expires }.
import { textOf } from './replay.js'

/** `life()` is when an item that is written now expires. */
export function plainHandle(kind, items, { life = () => undefined, refreshOnRead = false, fold } = {}) {
  const read = (item) => {
    if (item !== undefined && refreshOnRead) item.expires = life()
    return item?.value
  }
  const clear = () => items.clear()
  const get = (name) => read(items.get(textOf(name)))
  const put = (name, value) => void items.set(textOf(name), { name, value, expires: life() })

  if (kind === 'value') return { clear, value: () => get(0), update: (value) => put(0, value) }
  if (kind === 'reducing') {
    return { clear, get: () => get(0), add: (value) => put(0, items.size === 0 ? value : fold(get(0), value)) }
  }
  if (kind === 'aggregating') {
    return {
      clear,
      get: () => (items.size === 0 ? undefined : fold.getResult(get(0))),
      add: (value) => put(0, fold.add(value, get(0) ?? fold.createAccumulator())),
    }
  }
  if (kind === 'list') {
    const add = (value) => void items.set({}, { value, expires: life() })
    const addAll = (values) => values.forEach(add)
    const update = (values) => {
      clear()
      addAll(values)
    }
    return { clear, add, addAll, update, get: () => [...items.values()].map(read) }
  }

  function* walk(give) {
    for (const item of items.values()) yield give(item)
  }
  const entries = () => walk((item) => [item.name, read(item)])
  return {
    clear,
    get,
    put,
    entries,
    immutableEntries: entries,
    [Symbol.iterator]: entries,
    keys: () => walk((item) => item.name),
    values: () => walk(read),
    putAll: (pairs) => pairs.forEach(([name, value]) => put(name, value)),
    remove: (name) => void items.delete(textOf(name)),
    contains: (name) => get(name) !== undefined,
    isEmpty: () => items.size === 0,
    get size() {
      return items.size
    },
  }
}
