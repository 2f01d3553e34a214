// Real connections on real sockets, with the test in place of the request loop and of the clock.
import { EventEmitter, on, once } from 'node:events';
import { createServer } from 'node:net';
import { Settings } from '#src/config/settings.js';
import { Table } from '#src/http/table.js';

export const host = { settings: Settings.defaults };

export const head = (more = {}) => ({
  status: 200,
  reason: undefined,
  headers: [],
  length: undefined,
  closeConnection: false,
  ...more,
});

/** `make(socket, arrival, owner)` gives the connection. `next` resolves to the next exchange that one has read. */
export async function startFrontEnd(t, make) {
  const events = new EventEmitter();
  const [exchanges, accepted] = [on(events, 'exchange'), on(events, 'connection')];
  const runtime = { state: 'serving', finish() {} };
  const open = new Set();
  const owner = {
    runtime,
    batch: { add: (exchange) => events.emit('exchange', exchange) },
    forget: (connection) => open.delete(connection),
  };
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on('error', () => {});
    const connection = make(socket, { remoteAddress: '127.0.0.1', hosts: { first: host } }, owner);
    connection.logged = [];
    connection.log = (message) => connection.logged.push(message);
    open.add(connection);
    events.emit('connection', connection);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    for (const { socket } of open) socket.destroy();
  });
  return {
    port: server.address().port,
    runtime,
    open,
    nextConnection: async () => (await accepted.next()).value[0],
    async next() {
      const [exchange] = (await exchanges.next()).value;
      return Object.assign(exchange, { request: { env: new Table(), host, runtime } });
    },
  };
}
