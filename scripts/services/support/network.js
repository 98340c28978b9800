import { randomInt } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'

export const LOOPBACK = '127.0.0.1'

const given = new Set()

/** A port below those that systems give to outgoing connections, so that none takes it while its server is down. */
export async function freePort() {
  for (;;) {
    const port = randomInt(15_000, 32_000)
    if (given.has(port)) continue
    given.add(port)
    const listener = createServer()
    try {
      await once(listener.listen(port, LOOPBACK), 'listening')
    } catch (error) {
      if (error.code === 'EADDRINUSE') continue
      throw error
    }
    await once(listener.close(), 'close')
    return port
  }
}

/** Asks again until `check` neither throws nor gives false. */
export async function waitUntil(what, check, { timeoutMs = 180_000, everyMs = 100 } = {}) {
  const deadline = performance.now() + timeoutMs
  let reason = ''
  while (performance.now() < deadline) {
    try {
      if ((await check()) !== false) return
    } catch (error) {
      reason = `: ${error.message}`
    }
    await sleep(everyMs)
  }
  throw new Error(`waited ${timeoutMs / 1000} s for ${what}${reason}`)
}

export function waitForPort(port, options) {
  const accepts = async () => {
    const socket = connect(port, LOOPBACK)
    await once(socket, 'connect')
    socket.destroy()
  }
  return waitUntil(`port ${port}`, accepts, options)
}
