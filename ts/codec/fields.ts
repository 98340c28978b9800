export type Fields = Record<string, unknown>

/** Makes an own field even where assigning would meet `__proto__`, a setter or a read-only field of the prototype. */
export function setField(target: Fields, name: string, value: unknown): void {
  if (name in target)
    Object.defineProperty(target, name, { value, writable: true, enumerable: true, configurable: true })
  else target[name] = value
}
