import t from 'tap';
import { HeadLimits } from '#src/http/head-limits.js';
import { checkEverySplit, compareWithLlhttp, parseOurs } from './parser-comparison.js';
import { RequestGenerator } from './request-generator.js';

const CHUNKED = 'POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n';
const reasonFor = (text, limits) => parseOurs([text], limits).refusal?.reason;

t.test(
  'where llhttp accepts a message too, both end it at the same byte, and what only we accept is listed',
  async (t) => {
    const generator = new RequestGenerator(1);
    const tally = new Map();
    for (let round = 0; round < 4000; round++) compareWithLlhttp(generator.pipeline(), tally);
    for (const kind of ['agreed', 'refused']) t.ok(tally.get(kind) > 1000, `many are ${kind}`);
    for (const kind of ['any method token', 'bytes above 127 in the target']) t.ok(tally.get(kind) > 10, kind);
  },
);

t.test('the result is the same wherever the input is cut, also at the limits', async (t) => {
  const generator = new RequestGenerator(2);
  const tight = new HeadLimits(22, 3, 26);
  t.doesNotThrow(() => {
    for (let round = 0; round < 300; round++) checkEverySplit(generator.pipeline(), round % 2 ? tight : undefined);
  });
});

t.test('a head that is longer than the window in which it is read stays whole', async (t) => {
  for (let length = 4060; length < 4100; length++) {
    const headers = ['A', 'a'.repeat(length), 'B', 'b'.repeat(8000)];
    const text = `GET / HTTP/1.1\r\nA: ${headers[1]}\r\nB: ${headers[3]}\r\n\r\n`;
    const { messages, ends } = parseOurs([text + text]);
    t.same([messages[1].headers, ends], [headers, [text.length, 2 * text.length]]);
  }
});

t.test('a line may be one byte longer than its limit, as on Apache', async (t) => {
  const withLine = (length) => `GET /${'a'.repeat(length - 14)} HTTP/1.1\r\n\r\n`;
  const withField = (length) => `GET / HTTP/1.1\r\nA: ${'a'.repeat(length - 3)}\r\n\r\n`;
  t.same([reasonFor(withLine(8191)), reasonFor(withField(8191))], [undefined, undefined]);
  t.match([reasonFor(withLine(8192)), reasonFor(withField(8192))], ['LimitRequestLine', 'LimitRequestFieldSize']);
});

t.test('nothing that a client can repeat is without a bound', async (t) => {
  t.match(reasonFor('\r\n'.repeat(11)), 'request line');
  t.match(reasonFor(`GET / HTTP/1.1\r\nA: ${'a'.repeat(1_100_000)}`, new HeadLimits(99, 9, 2e6)), '1048576 bytes');
  t.match(reasonFor(CHUNKED + '0'.repeat(5000)), 'longer than 4096');
  t.match(reasonFor(CHUNKED + `1;${'a'.repeat(1000)}\r\nx\r\n`.repeat(20)), 'outweigh');
  t.match(reasonFor(`${CHUNKED}0\r\n${'A: b\r\n'.repeat(101)}`), 'LimitRequestFields');
  t.match(reasonFor(`${CHUNKED}0\r\nA: ${'b'.repeat(9000)}`), 'LimitRequestFieldSize');
  const signed = `${CHUNKED + `400;signature=${'f'.repeat(64)}\r\n${'x'.repeat(1024)}\r\n`.repeat(500)}0\r\n\r\n`;
  t.equal(parseOurs([signed]).messages[0].data.length, 512_000, 'an extension on each chunk of a large body is fine');
});
