import { makeApp } from '../helpers.js'

/** Serves on loopback, and gives a `fetch` for it. */
export async function serve(t, options, declare) {
  const { app } = await makeApp(t, options, { forceCloseConnections: true })
  declare(app)
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })
  const ask = async (path, headers = {}, init = {}) => {
    const response = await fetch(origin + path, { headers, ...init })
    return {
      status: response.status,
      type: response.headers.get('content-type'),
      headers: response.headers,
      body: await response.text()
    }
  }
  return { ask, origin }
}
