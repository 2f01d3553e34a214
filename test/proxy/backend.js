import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { buffer } from 'node:stream/consumers';

/** Describes the request in JSON, unless `actions` has the last segment of its path. Echoes after an upgrade. */
export async function startBackend(t, { actions = {}, path, tls } = {}) {
  const server = tls ? createSecureServer(tls) : createServer();
  server.on('request', async (request, response) => {
    const action = actions[request.url.split('?')[0].split('/').at(-1)];
    if (action) return action(request, response);
    const body = await buffer(request).catch(() => undefined);
    const { method, url, headers, socket } = request;
    const client = socket.getPeerCertificate?.().subject?.CN;
    response.setHeader('Content-Type', 'application/json');
    response.end(JSON.stringify({ method, url, headers, length: body?.length, port: socket.remotePort, client }));
  });
  server.on('upgrade', ({ headers }, socket) => {
    socket.write(
      `HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: ${headers.upgrade}\r\nX-Accept: yes\r\n\r\nhello `,
    );
    socket.on('error', () => {}).pipe(socket);
  });
  await once(server.listen(path ? { path, writableAll: true } : { host: '127.0.0.1', port: 0 }), 'listening');
  t.teardown(() => server.close().closeAllConnections());
  return path ?? `127.0.0.1:${server.address().port}`;
}
