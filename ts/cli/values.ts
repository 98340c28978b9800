// Parsers for the values of flags.
import { WrongValue } from './command.js'

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1_000, m: 60_000, h: 3_600_000 }

export function directory(text: string): string {
  if (text === '') throw new WrongValue('a directory, and it was given an empty name')
  return text
}

export function count(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) < 1) throw new WrongValue(`a whole number from 1, not '${text}'`)
  return Number(text)
}

/** In milliseconds. */
export function duration(text: string): number {
  const [, amount, unit] = /^(\d+(?:\.\d+)?)(ms|s|m|h)$/.exec(text) ?? []
  const milliseconds = Math.round(Number(amount) * MILLISECONDS[unit])
  if (milliseconds > 0) return milliseconds
  throw new WrongValue(`a time above 0 with its unit, such as 500ms, 2s or 5m, not '${text}'`)
}

export function oneOf<const Name extends string>(...names: Name[]): (text: string) => Name {
  return (text) => {
    const known = names.find((name) => name === text)
    if (known === undefined) throw new WrongValue(`one of ${names.join(', ')}, not '${text}'`)
    return known
  }
}

/** PORT, HOST:PORT or [IPv6]:PORT. */
export function address(text: string): { port: number; host?: string } {
  const [, bracketed, plain, port] = /^(?:(?:\[(.+)\]|([^:]+)):)?(\d+)$/.exec(text) ?? []
  if (!(Number(port) <= 65_535)) throw new WrongValue(`a port up to 65535, or HOST:PORT, not '${text}'`)
  const host: string | undefined = bracketed ?? plain
  return host === undefined ? { port: Number(port) } : { port: Number(port), host }
}

export function httpUrl(text: string): URL {
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text)
  throw new WrongValue(`a URL such as http://localhost:8081, not '${text}'`)
}
