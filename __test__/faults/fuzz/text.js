// A text form that tells apart the values of values.js, and the lines of output that are made of it.
import { Box } from './values.js'

const MAX_STRING_LENGTH = 200
const MAX_RESULT_LENGTH = 150

export function show(value) {
  switch (typeof value) {
    case 'number':
      return Object.is(value, -0) ? '-0' : String(value)
    case 'bigint':
      return `${value}n`
    case 'string':
      return showString(value)
    case 'object':
      return value === null ? 'null' : showObject(value)
    default:
      return String(value)
  }
}

function showString(text) {
  if (text.length <= MAX_STRING_LENGTH) return JSON.stringify(text)
  return `<${text.length} ${text[0]}${text[text.length >> 1]}${text.at(-1)}>`
}

function showObject(object) {
  if (Array.isArray(object)) return showArray(object)
  const prototype = Object.getPrototypeOf(object)
  if (prototype === Object.prototype) return showFields(object)
  if (object instanceof Date) return `D${object.getTime()}`
  if (object instanceof Map || object instanceof Set) return object.constructor.name + show([...object])
  if (ArrayBuffer.isView(object)) return `${object.constructor.name}(${object.join()})`
  if (object instanceof Box) return `Box(${show(object.held)})`
  return `${prototype?.constructor.name}${showFields(object)}`
}

function showArray(array) {
  let text = '['
  for (let i = 0; i < array.length; i++) text += `${i in array ? show(array[i]) : '_'},`
  return `${text}]`
}

function showFields(object) {
  let text = '{'
  for (const name in object) text += `${name}:${show(object[name])},`
  return `${text}}`
}

/** FNV-1a of the value's text. */
export function digest(value) {
  const text = show(value)
  let hash = 0x811c9dc5
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 16777619)
  return hash >>> 0
}

export function lineOf(branch, time, result) {
  const text = show(result)
  const short = text.length > MAX_RESULT_LENGTH ? `${text.slice(0, 100).toWellFormed()}… ${digest(result)}` : text
  return `${branch.id} ${time} ${short}`
}
