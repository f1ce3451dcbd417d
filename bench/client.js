// A bare HTTP client. A load tool would use much of the other core, and blur a difference of 5%.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { connect } from 'node:net'

const CONNECTIONS = 10

function messageOf({ path, body }) {
  const head = [
    `${body ? 'POST' : 'GET'} ${path} HTTP/1.1`,
    'Host: localhost',
    'Authorization: USER'
  ]
  if (body) {
    head.push('Content-Type: application/json', `Content-Length: ${Buffer.byteLength(body)}`)
  }
  return Buffer.from(`${head.join('\r\n')}\r\n\r\n${body ?? ''}`)
}

/** Sends a request once, and gives the body and the length of the whole reply. */
async function ask(socket, message) {
  socket.write(message)
  for (let reply = ''; ;) {
    reply += (await once(socket, 'data'))[0].toString('latin1')
    const [head, body] = reply.split('\r\n\r\n')
    if (body?.length !== Number(/content-length: (\d+)/i.exec(head)?.[1])) continue
    assert.match(head, /^HTTP\/1.1 200 /)
    return { body, length: reply.length }
  }
}

/** Every reply to one request has the same length, so counting bytes finds where each one ends. */
function repeat(socket, message, length, times) {
  return new Promise((resolve) => {
    let bytes = 0
    socket.on('data', function count(chunk) {
      bytes += chunk.length
      if (bytes % length !== 0) return
      if (bytes < length * times) socket.write(message)
      else resolve(socket.off('data', count))
    })
    socket.write(message)
  })
}

/** Opens connections to a port on loopback. `send` repeats the request on each of them. */
export async function clientFor(port, request) {
  const sockets = Array.from({ length: CONNECTIONS }, () => connect(port, '127.0.0.1'))
  const message = messageOf(request)
  const { body, length } = await ask(sockets[0], message)
  return {
    body,
    send: (times) => Promise.all(sockets.map((socket) => repeat(socket, message, length, times))),
    close: () => sockets.forEach((socket) => socket.destroy())
  }
}
