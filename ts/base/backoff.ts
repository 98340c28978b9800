/** The waits between the tries of something that fails. Each is twice the one before, up to the longest. */
export interface Backoff {
  readonly firstMs: number
  readonly longestMs: number
  /** Shortens each wait at random by up to half, so that clients which failed together do not come back together. */
  readonly jitter?: boolean
}

/** The wait after so many failures in a row, counted from 1. */
export function retryDelay({ firstMs, longestMs, jitter = false }: Backoff, failures: number): number {
  const delay = Math.min(firstMs * 2 ** (failures - 1), longestMs)
  return jitter ? delay * (0.5 + Math.random() / 2) : delay
}
