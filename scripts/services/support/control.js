// Lets the command that `npm run service` runs stop and start its server, which keeps its data and its ports.
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'

const ACTIONS = ['start', 'stop', 'kill']
const variableOf = (name) => `TAILRACE_SERVICE_${name.toUpperCase().replaceAll('-', '_')}`

/** Resolves to the environment variable through which `controlService` finds the server. */
export async function serveControl(name, folder, server) {
  const socketPath = join(folder, 'control.sock')
  let last = Promise.resolve()
  const listener = createServer(({ url }, response) => {
    const action = ACTIONS.find((known) => url === `/${known}`)
    if (!action) return void response.writeHead(404).end()
    last = last
      .then(() => server[action]())
      .then(
        () => response.end(),
        (error) => response.writeHead(500).end(error.message),
      )
  })
  await once(listener.listen(socketPath), 'listening')
  return { [variableOf(name)]: socketPath }
}

/** For tests: `stop` shuts the server down, `kill` crashes it, and `start` resolves once it is ready again. */
export function controlService(name) {
  const socketPath = process.env[variableOf(name)]
  if (!socketPath) throw new Error(`This needs a server. Run it with: npm run service -- ${name} COMMAND...`)
  const ask = async (action) => {
    const [response] = await once(
      request({ socketPath, path: `/${action}`, method: 'POST', agent: false }).end(),
      'response',
    )
    const problem = await text(response)
    if (response.statusCode !== 200) throw new Error(problem)
  }
  return {
    start: () => ask('start'),
    stop: () => ask('stop'),
    kill: () => ask('kill'),
    restart: () => ask('stop').then(() => ask('start')),
  }
}
