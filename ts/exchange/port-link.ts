// Apart from `links.ts`, so that a job on one thread does not load `node:worker_threads`.
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads'
import type { Link, Packet } from './links.js'

export function linkOver(port: MessagePort): Link {
  let listener: (packet: Packet) => void
  return {
    post: (packet) => port.postMessage(packet),
    listen: (receive) => void port.on('message', (listener = receive)),
    poll() {
      for (let next; (next = receiveMessageOnPort(port)) !== undefined;) listener(next.message)
    },
    close: () => port.close(),
  }
}
