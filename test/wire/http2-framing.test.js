import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { Http2Connection } from '#src/http/wire/http2-connection.js';
import { plainHeaders, responseFields } from '#src/http/wire/http2-fields.js';
import { until } from '../support/client.js';
import { head, host, startFrontEnd } from './front-end.js';

async function ask(t, headers = {}, options = {}) {
  const frontEnd = await startFrontEnd(t, (socket, ...rest) => new Http2Connection({ socket, host }, ...rest));
  const session = connect(`http://127.0.0.1:${frontEnd.port}`).on('error', () => {});
  t.teardown(() => session.destroy());
  const stream = session.request({ ':path': '/', ...headers }, options).on('error', () => {});
  return { frontEnd, session, stream, exchange: await frontEnd.next() };
}

t.test('a streamed body that outgrows or falls short of its declared length resets the stream', async (t) => {
  for (const body of ['ab', 'abcdef']) {
    const { stream, exchange } = await ask(t);
    exchange.stream(head({ length: 4 })).end(body);
    await new Promise((closed) => stream.resume().on('close', closed));
    t.same([stream.rstCode, exchange.aborted], [constants.NGHTTP2_INTERNAL_ERROR, true], body);
  }
});

t.test('a streamed response to HEAD has its length and no body', async (t) => {
  const { stream, exchange } = await ask(t, { ':method': 'HEAD' });
  exchange.stream(head({ length: 4 })).end('body');
  const [headers] = await once(stream, 'response');
  t.same([headers['content-length'], await text(stream), exchange.aborted], ['4', '', false]);
});

t.test('a request whose body is shorter than its Content-Length fails its reader', async (t) => {
  const { stream, exchange } = await ask(t, { ':method': 'POST', 'content-length': 4 });
  stream.end('ab');
  await t.rejects(text(exchange.takeBody()));
});

t.test('a body of a declared length is whole at its last byte, and is counted', async (t) => {
  const { stream, exchange } = await ask(t, { ':method': 'POST', 'content-length': 4 });
  const before = exchange.wireBytes().received;
  stream.write('body');
  t.equal(await text(exchange.takeBody()), 'body');
  t.equal(exchange.wireBytes().received, before + 4);
});

t.test('a client that takes nothing loses its stream, and its connection once that is idle', async (t) => {
  const { frontEnd, exchange } = await ask(t);
  const { connection } = exchange;
  exchange.stream(head()).write(Buffer.alloc(1_000_000));
  await until(() => {
    connection.tick(1_000_000);
    return frontEnd.open.size === 0;
  });
  t.ok(exchange.aborted);
  t.match(connection.logged, [/stopped reading/]);
});

t.test(':authority decides the host, and a Host header counts only without it', async (t) => {
  t.same(plainHeaders({ ':authority': 'a' }, [':authority', 'a', 'host', 'b']), ['Host', 'a']);
  t.same(plainHeaders({}, [':path', '/', 'host', 'b']), ['host', 'b']);
});

t.test('repeated response headers are joined, and one that could split a response throws', async (t) => {
  t.equal(responseFields(head({ headers: ['Vary', 'a', 'vary', '', 'VARY', 'b'] })).vary, 'a, b');
  t.throws(() => responseFields(head({ headers: [':status', '200'] })), /cannot be the name/);
  t.throws(() => responseFields(head({ headers: ['A', 'b\r\nC: d'] })), /control character/);
});
