import { once } from 'node:events';
import { connect } from 'node:net';
import { buffer } from 'node:stream/consumers';
import t from 'tap';
import { headText } from '#src/http/wire/head-text.js';
import { Http1Connection } from '#src/http/wire/http1-connection.js';
import { PrefaceConnection } from '#src/http/wire/preface-connection.js';
import { TlsHandshake } from '#src/http/wire/tls-handshake.js';
import { readProxyHeader } from '#src/modules/remoteip/proxy-header.js';
import { rawConnection, statusesIn, until } from '../support/client.js';
import { head, startFrontEnd } from './front-end.js';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const LAST = 'GET /last HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n';
const CHUNKED = 'POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n';
const post = (length) => `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`;
const bodyOf = (response) => response.slice(response.indexOf('\r\n\r\n') + 4);
const written = (stream, text) => new Promise((done) => stream.write(text, done));

async function ask(t, bytes) {
  const frontEnd = await startFrontEnd(t, (...args) => new Http1Connection(...args));
  const client = await rawConnection(frontEnd.port, bytes);
  const exchange = await frontEnd.next();
  return { frontEnd, client, exchange, connection: exchange.connection };
}

t.test('a body that outgrows its declared length is cut off, and the connection with it', async (t) => {
  const { client, exchange } = await ask(t, GET + GET);
  const body = exchange.stream(head({ length: 4 }));
  await written(body, 'ab');
  body.write('cdHTTP/1.1 200 OK\r\n\r\n');
  t.equal(bodyOf(await client.closed), 'ab');
  t.ok(exchange.aborted);
});

t.test('a body that falls short of its declared length ends the connection', async (t) => {
  const { client, exchange } = await ask(t, GET + GET);
  exchange.stream(head({ length: 4 })).end('ab');
  t.equal(bodyOf(await client.closed), 'ab');
  t.ok(exchange.aborted);
});

t.test('an empty write is not the last chunk', async (t) => {
  const { client, exchange } = await ask(t, LAST);
  const body = exchange.stream(head());
  await written(body, Buffer.alloc(0));
  body.end('ab');
  t.equal(bodyOf(await client.closed), '2\r\nab\r\n0\r\n\r\n');
});

t.test('no byte of a body follows the head of a HEAD, a 204 or a 304', async (t) => {
  for (const [request, status] of [
    [LAST.replace('GET', 'HEAD'), 200],
    [LAST, 204],
    [LAST, 304],
  ]) {
    const { client, exchange } = await ask(t, request);
    exchange.stream(head({ status })).end('body');
    t.equal(bodyOf(await client.closed), '', String(status));
  }
});

t.test('an aborted body lacks its last chunk, and in HTTP/1.0 ends with a reset', async (t) => {
  for (const [request, sent, error] of [
    [GET, '2\r\nab\r\n', undefined],
    ['GET / HTTP/1.0\r\n\r\n', 'ab', 'ECONNRESET'],
  ]) {
    const { client, exchange } = await ask(t, request);
    const body = exchange.stream(head());
    body.write('ab');
    await until(() => client.received.endsWith(sent));
    body.destroy();
    t.same([bodyOf(await client.closed), client.error?.code], [sent, error]);
  }
});

t.test('a whole body that is written in slices keeps its bytes, and the next response follows it', async (t) => {
  const { frontEnd, client, exchange } = await ask(t, GET + LAST);
  const body = Array.from({ length: 200_000 }, (_, at) => at).join();
  exchange.respond(head(), body);
  (await frontEnd.next()).respond(head(), 'last');
  const bodies = (await client.closed).split(/HTTP\/1\.1 200 OK\r\n.*?\r\n\r\n/s);
  t.ok(bodies[1] === body);
  t.same(bodies.slice(2), ['last']);
});

t.test('an unread body that is in chunks, or over 1 MB, is not skipped to keep the connection', async (t) => {
  for (const request of [CHUNKED, post(1024 * 1024 + 1)]) {
    const { client, exchange } = await ask(t, request);
    exchange.respond(head(), 'early');
    t.match(await client.closed, 'Connection: close');
  }
});

t.test('a bad chunk after the response has begun aborts it only if the body has a reader', async (t) => {
  for (const hasReader of [true, false]) {
    const { client, exchange } = await ask(t, CHUNKED);
    if (hasReader) exchange.takeBody();
    const body = exchange.stream(head());
    await written(body, 'ab');
    client.socket.write(`zz\r\n${GET}`);
    await until(() => exchange.body.state === 'cut-short');
    if (!hasReader) body.end();
    t.equal(bodyOf(await client.closed), hasReader ? '2\r\nab\r\n' : '2\r\nab\r\n0\r\n\r\n');
  }
});

t.test('a body that was cut short before it is taken fails its reader', async (t) => {
  const { client, exchange } = await ask(t, `${post(5)}ab`);
  client.socket.end();
  t.same(statusesIn(await client.closed), [400]);
  await t.rejects(buffer(exchange.takeBody()));
});

t.test('a body that nobody reads yet holds the client back, and arrives whole', async (t) => {
  const { client, exchange, connection } = await ask(t, post(1_000_000));
  client.socket.write(Buffer.alloc(1_000_000));
  await until(() => connection.socket.isPaused());
  t.equal(exchange.hasArrivedWhole, false);
  t.equal((await buffer(exchange.takeBody())).length, 1_000_000);
});

t.test('the end of a body that waits in a paused socket outlasts the connection', async (t) => {
  const { client, exchange, connection } = await ask(t, post(65_540));
  client.socket.write(Buffer.alloc(65_536));
  await until(() => exchange.bytesReceived === post(65_540).length + 65_536);
  exchange.takeBody();
  client.socket.write('a');
  await until(() => connection.socket.isPaused());
  client.socket.write('end');
  await until(() => connection.socket.readableLength === 3);
  await once(connection.socket.destroy(), 'close');
  t.equal((await buffer(exchange.takeBody())).length, 65_540);
});

t.test('requests that pile up behind a slow one are not read until it is over, and none is lost', async (t) => {
  const { frontEnd, client, exchange, connection } = await ask(t, GET + GET);
  const padded = GET.replace('\r\n\r\n', `\r\nA: ${'b'.repeat(4000)}\r\n\r\n`);
  client.socket.write(padded.repeat(8) + LAST);
  await until(() => connection.socket.isPaused());
  exchange.respond(head(), '');
  for (let count = 0; count < 10; count++) (await frontEnd.next()).respond(head(), '');
  t.same(statusesIn(await client.closed), Array(11).fill(200));
});

t.test('after a reset a GET is given up in 1 s, and a POST is left to finish', async (t) => {
  for (const [request, isGivenUp] of [
    [GET, true],
    [`${post(2)}ab`, false],
  ]) {
    const { frontEnd, client, exchange, connection } = await ask(t, request);
    client.socket.resetAndDestroy();
    await until(() => exchange.mayHaveLeft && connection.socket.destroyed);
    connection.tick(1000);
    t.equal(exchange.closed, false);
    connection.tick(1);
    t.equal(exchange.closed, isGivenUp);
    t.ok(exchange.stream(head()).destroyed, 'a late response has nowhere to go');
    t.same([exchange.aborted, frontEnd.open.size], [true, 0]);
  }
});

t.test('a tunnel gets what came behind its request, and its bytes are counted', async (t) => {
  const { client, exchange } = await ask(t, `${GET}early`);
  const tunnel = exchange.switchProtocols(head({ status: 101, headers: ['Upgrade', 'echo'] }));
  tunnel.pipe(tunnel);
  client.socket.end(GET);
  t.equal(bodyOf(await client.closed), `early${GET}`);
  await until(() => exchange.closed);
  t.same([exchange.aborted, exchange.wireBytes().received], [false, `${GET}early${GET}`.length]);
});

t.test('a client that never closes its side is dropped 2 s after the last response', async (t) => {
  const frontEnd = await startFrontEnd(t, (...args) => new Http1Connection(...args));
  const client = connect({ port: frontEnd.port, host: '127.0.0.1', allowHalfOpen: true }).resume();
  t.teardown(() => client.destroy());
  client.write(CHUNKED);
  const exchange = await frontEnd.next();
  exchange.respond(head(), '');
  await once(client, 'end');
  const { connection } = exchange;
  connection.tick(2000);
  t.equal(connection.socket.destroyed, false);
  connection.tick(1);
  t.equal(connection.socket.destroyed, true);
});

const PREFACE = { name: 'the preface', read: readProxyHeader };

t.test('while the worker drains, a silent connection is closed after 1 s at every stage', async (t) => {
  for (const make of [
    (...args) => new Http1Connection(...args),
    (...args) => new TlsHandshake(...args),
    (...args) => new PrefaceConnection(...args, PREFACE),
  ]) {
    const frontEnd = await startFrontEnd(t, make);
    const client = await rawConnection(frontEnd.port);
    const connection = await frontEnd.nextConnection();
    connection.tick(1001);
    t.equal(connection.socket.destroyed, false);
    frontEnd.runtime.state = 'draining';
    connection.tick(1);
    t.equal(await client.closed, '');
  }
});

t.test('a preface that comes in pieces names the client, and what follows it is the request', async (t) => {
  const frontEnd = await startFrontEnd(t, (socket, arrival, owner) => {
    const onRead = (announced) => new Http1Connection(socket, announced, owner);
    return new PrefaceConnection(socket, arrival, owner, PREFACE, onRead);
  });
  const client = await rawConnection(frontEnd.port, 'PROXY TCP4 192.0');
  const { socket } = await frontEnd.nextConnection();
  await until(() => socket.bytesRead > 0);
  client.socket.write(`.2.1 198.51.100.1 4321 80\r\n${LAST}`);
  const exchange = await frontEnd.next();
  t.same([exchange.connection.announcedAddress, exchange.target], ['192.0.2.1', '/last']);
  exchange.respond(head(), '');
  await client.closed;
});

t.test('no status, reason or header can split a response', async (t) => {
  for (const [fault, message] of [
    [{ status: 1000 }, /cannot be the status/],
    [{ status: Number.NaN }, /cannot be the status/],
    [{ reason: 'OK\r\nA: b' }, /reason phrase holds a control character/],
    [{ headers: ['A: b\r\nC', 'd'] }, /cannot be the name of a header/],
    [{ headers: ['A', 'b\nC: d'] }, /holds a control character/],
  ])
    t.throws(() => headText('HTTP/1.1', head(fault)), message);
});
