// Requests to the job. Paths are relative, so that a proxy may put the page under a prefix.

const REQUEST_TIMEOUT_MS = 10_000

export class NeedsToken extends Error {}
/** The server answered, and its message is meant for the user. */
export class Refused extends Error {}

export function keepToken(token: string): void {
  // Unlike a cookie, session storage goes to no other port of the host.
  sessionStorage.setItem('token', token.replace(/[^!-~]/g, ''))
}

export function hasToken(): boolean {
  return sessionStorage.getItem('token') !== null
}

export function takeTokenFromAddress(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token')
  if (token === null) return
  keepToken(token)
  history.replaceState(null, '', location.pathname)
}

export async function get<T>(path: string, query: Record<string, string> = {}): Promise<T> {
  const response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
    headers: hasToken() ? { authorization: `Bearer ${sessionStorage.getItem('token')}` } : {},
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  })
  if (response.ok) return response.json()
  if (response.status === 401) throw new NeedsToken()
  throw new Refused((await response.text()).trim() || response.statusText)
}
