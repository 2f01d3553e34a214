import fc from 'fast-check';
import t from 'tap';
import { encodeParams } from '#src/fastcgi/params.js';
import { ProtocolError, RecordParser } from '#src/fastcgi/records.js';
import { Dechunker } from '#src/gateway/dechunker.js';
import { MalformedReply, ReplyHeadReader } from '#src/gateway/reply-head.js';
import { Variables } from '#src/gateway/variable-list.js';

const variablesOf = (pairs) => pairs.reduce((variables, pair) => variables.set(...pair), new Variables());
const holds = (t, ...property) => t.doesNotThrow(() => fc.assert(fc.property(...property), { seed: 7, numRuns: 400 }));
const bytes = (options) => fc.uint8Array(options).map((array) => Buffer.from(array));
const cuts = fc.array(fc.integer({ min: 1, max: 40 }), { minLength: 1 });

function record({ type, id = 1, content = Buffer.alloc(0), padding = 0 }) {
  const header = Buffer.from([1, type, id >> 8, id & 255, content.length >> 8, content.length & 255, padding, 0]);
  return Buffer.concat([header, content, Buffer.alloc(padding, 0xee)]);
}

function* pieces(input, sizes) {
  for (let at = 0, turn = 0; at < input.length; turn++) {
    const size = sizes[turn % sizes.length];
    yield input.subarray(at, at + size);
    at += size;
  }
}

function parse(input, sizes) {
  const seen = { stdout: '', stderr: '', ends: [] };
  const collect = (stream) => (chunk) => {
    seen[stream] += chunk.toString('hex');
  };
  const listener = {
    stdout: collect('stdout'),
    stderr: collect('stderr'),
    endRequest: (status) => seen.ends.push(status),
  };
  const parser = new RecordParser();
  for (const piece of pieces(input, sizes)) parser.feed(piece, piece.length, listener);
  return seen;
}

function survives(expectedError, work) {
  try {
    work();
    return true;
  } catch (error) {
    return error instanceof expectedError && error.message.length > 10;
  }
}

t.test('records read the same however they are cut, and foreign ones are skipped whole', async (t) => {
  const any = fc.record({
    type: fc.constantFrom(6, 6, 7, 10, 11, 99),
    id: fc.constantFrom(1, 1, 1, 0, 257),
    content: bytes({ maxLength: 50 }),
    padding: fc.nat(9),
  });
  holds(t, fc.array(any), cuts, fc.nat(3), (records, sizes, status) => {
    const end = record({ type: 3, content: Buffer.from([0, 0, 0, 9, status, 0, 0, 0]) });
    const seen = parse(Buffer.concat([...records.map(record), end]), sizes);
    const stream = (wanted) =>
      records.map(({ type, id, content }) => (type === wanted && id === 1 ? content.toString('hex') : '')).join('');
    return seen.stdout === stream(6) && seen.stderr === stream(7) && seen.ends.join() === String(status);
  });
});

t.test('any bytes give records, headers, a body or a clear error', async (t) => {
  const plausible = (...parts) =>
    fc
      .array(
        fc.oneof(
          fc.constantFrom(...parts).map((part) => Buffer.from(part)),
          bytes({ maxLength: 3 }),
        ),
        { size: 'medium' },
      )
      .map(Buffer.concat);
  holds(t, plausible('\x01\x06\0\x01\0', '\x01\x03\0\x01\0\x08\0\0', '\0'), cuts, (input, sizes) =>
    survives(ProtocolError, () => parse(input, sizes)),
  );
  holds(t, plausible('Status: ', '200', 'A: b', '\r\n', '\n', ' '), cuts, (input, sizes) => {
    const reader = new ReplyHeadReader();
    return survives(MalformedReply, () => [...pieces(input, sizes)].some((piece) => reader.write(piece)));
  });
  holds(t, plausible('3\r\n', 'abc', '\r\n', '0\r\n', 'ffffffff'), cuts, (input, sizes) =>
    survives(MalformedReply, () => {
      const dechunker = new Dechunker(() => {});
      for (const piece of pieces(input, sizes)) dechunker.write(piece);
      dechunker.end();
    }),
  );
});

t.test('a reply head is found wherever the chunks end', async (t) => {
  const reply = Buffer.from('Status: 404 Nope\r\nX-Long: one\r\n  two\nX-Empty:\r\n\r\n\r\nbody');
  holds(t, cuts, (sizes) => {
    const reader = new ReplyHeadReader();
    let found;
    let body = '';
    for (const piece of pieces(reply, sizes)) {
      if (found) body += piece;
      else {
        found = reader.write(piece);
        body += found?.rest ?? '';
      }
    }
    const { status, reason, headers } = found.head;
    return (
      [status, reason, headers.get('x-long'), headers.get('x-empty'), body].join('|') === '404|Nope|one two||\r\nbody'
    );
  });
});

t.test('a body that says it is chunked is decoded if it is, and passed on if it is not', async (t) => {
  for (const [sent, expected] of [
    ['5\r\nhello\r\n6;x=y\r\n world\r\n0\r\n\r\n', 'hello world'],
    ['<p>plain</p>\n', '<p>plain</p>\n'],
    ['abc', 'abc'],
  ]) {
    holds(t, cuts, (sizes) => {
      let body = '';
      const dechunker = new Dechunker((chunk) => {
        body += chunk;
      });
      for (const piece of pieces(Buffer.from(sent), sizes)) dechunker.write(piece);
      dechunker.end();
      return body === expected;
    });
  }
});

t.test('parameters that overflow a record break between pairs, and every record is aligned', async (t) => {
  const encoded = Buffer.from(
    encodeParams(variablesOf(Array.from({ length: 20 }, (_, index) => [`V${index + 10}`, 'x'.repeat(8000)]))),
    'latin1',
  );
  const lengths = [];
  for (let at = 0; at < encoded.length; at += 8 + encoded.readUInt16BE(at + 4) + encoded[at + 6]) {
    t.equal(at % 8, 0);
    lengths.push(encoded.readUInt16BE(at + 4));
  }
  const pair = 1 + 4 + 3 + 8000;
  t.same(lengths, [8 * pair, 8 * pair, 4 * pair, 0]);
});

t.test("no request's parameters show in the next one's", async (t) => {
  const text = fc.oneof(fc.constantFrom('', 'a', 'b', 'ab', '\xff'.repeat(200)), fc.constant('x'.repeat(30_000)));
  const request = fc.array(fc.tuple(fc.constantFrom('A', 'B', 'C', 'AB'), text)).map((pairs) => variablesOf(pairs));
  const length = ({ length }) =>
    length < 128 ? String.fromCharCode(length) : String.fromCharCode(128, 0, length >> 8, length & 255);
  holds(t, fc.array(request), (requests) =>
    requests.every((variables) => {
      const encoded = Buffer.from(encodeParams(variables), 'latin1');
      let content = '';
      for (let at = 0; at < encoded.length; at += 8 + encoded.readUInt16BE(at + 4) + encoded[at + 6]) {
        content += encoded.toString('latin1', at + 8, at + 8 + encoded.readUInt16BE(at + 4));
      }
      return content === [...variables].map(([name, value]) => length(name) + length(value) + name + value).join('');
    }),
  );
});
