import { once } from 'node:events'
import { connect, createServer } from 'node:net'

/**
 * Stands between a job and the test's server. `onCommit` is called at each COMMIT of rows for `table`, and gives its fate:
 * 'lose answer' or 'lose request', which hang up; 'swallow answer' or 'hold request', which stay silent; or nothing.
 * While `isAway()` holds, it hangs up on every request.
 */
export async function startProxy(t, db, table, onCommit, isAway = () => false) {
  const { hostname, port } = new URL(db.url)
  const sockets = new Set()
  const insert = new RegExp(`INSERT INTO \\S+${table}`)
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port, noDelay: true })
    let [hasRows, fate] = [false, undefined]
    const hangUp = () => [client, server].forEach((socket) => socket.destroy())
    for (const socket of [client, server]) sockets.add(socket.on('error', hangUp).on('close', hangUp))
    client.on('data', (bytes) => {
      const text = bytes.toString('latin1')
      hasRows ||= insert.test(text)
      if (hasRows && /COMMIT\W?$/.test(text)) [hasRows, fate] = [false, onCommit()]
      if (fate === 'lose request' || isAway()) hangUp()
      else if (fate !== 'hold request') server.write(bytes)
    })
    server.on('data', (bytes) => {
      if (fate === 'lose answer') hangUp()
      else if (fate !== 'swallow answer') client.write(bytes)
    })
  })
  await once(proxy.listen(0, hostname), 'listening')
  t.teardown(() => {
    for (const socket of sockets) socket.destroy()
    proxy.close()
  })
  return db.urlWith({ port: proxy.address().port })
}
