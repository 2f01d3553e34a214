import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'undici';

/** Waits for a state that sends no event, such as a line in a file. Gives the first truthy answer. */
export async function until(check, what = check.toString(), timeoutMs = 30_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const answer = await check();
    if (answer) return answer;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${typeof what === 'function' ? what() : what}`);
    await sleep(10);
  }
}

/** Below the kernel's range for outgoing connections, so that no client takes the port before the server does. */
export async function freePort() {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 20_000);
    const probe = createServer().listen(port, '127.0.0.1');
    const isFree = await once(probe, 'listening').catch(() => false);
    if (!isFree) continue;
    await once(probe.close(), 'close');
    return port;
  }
}

/** Sends one request on a connection of its own, with the path exactly as given. Resolves once the head is in. */
export async function open(
  port,
  path,
  { method = 'GET', headers = {}, body, from, auth, signal, host = '127.0.0.1' } = {},
) {
  const client = new Client(`http://${host}:${port}`, { localAddress: from, maxHeaderSize: 1024 * 1024 });
  const authorization = auth ? { authorization: `Basic ${Buffer.from(auth).toString('base64')}` } : {};
  const named = Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [/^host$/i.test(name) ? 'host' : name, value]),
  );
  const pending = client.request({
    path,
    method,
    headers: { host: 'main.test', ...authorization, ...named },
    body,
    signal,
  });
  client.close().catch(() => {});
  const { statusCode: status, headers: received, body: stream } = await pending;
  return { status, headers: received, stream };
}

/** Resolves to `{ status, headers, bytes, text, json }`. */
export async function fetchWhole(port, path, options) {
  const { stream, ...head } = await open(port, path, options);
  const bytes = Buffer.from(await stream.arrayBuffer());
  const text = bytes.toString();
  return {
    ...head,
    bytes,
    text,
    json: head.headers['content-type'] === 'application/json' && text.startsWith('{') ? JSON.parse(text) : undefined,
  };
}

/** A bare connection. `received` grows as bytes arrive, and `closed` resolves to all of them. */
export async function rawConnection(port, bytes = '') {
  const socket = connect(port, '127.0.0.1').setEncoding('latin1');
  await once(socket, 'connect');
  const connection = { socket, received: '', error: undefined };
  socket.on('data', (text) => {
    connection.received += text;
  });
  socket.on('error', (error) => {
    connection.error = error;
  });
  connection.closed = new Promise((resolve) => socket.on('close', () => resolve(connection.received)));
  await new Promise((sent) => socket.write(bytes, 'latin1', sent));
  return connection;
}

export const statusesIn = (text) => [...text.matchAll(/HTTP\/1\.[01] (\d{3}) /g)].map(([, status]) => Number(status));
