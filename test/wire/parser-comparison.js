// Holds our HTTP/1 parser against itself, with the input cut in every place, and against llhttp through node:http.
import assert from 'node:assert/strict';
import { createServer, IncomingMessage, METHODS } from 'node:http';
import { Duplex } from 'node:stream';
import { HeadLimits } from '#src/http/head-limits.js';
import { BodyParser } from '#src/http/wire/body-parser.js';
import { HeadParser } from '#src/http/wire/head-parser.js';

const DEFAULT_LIMITS = new HeadLimits(8190, 100, 8190);

/** Gives the whole messages, the offset at which each ends, and the refusal that ended the reading, if one did. */
export function parseOurs(pieces, limits = DEFAULT_LIMITS) {
  const result = { messages: [], ends: [], refusal: undefined };
  let head = new HeadParser(limits);
  let body;
  let data = '';
  let offset = 0;
  const sink = {
    push(piece) {
      data += piece.toString('latin1');
    },
  };
  for (const piece of pieces) {
    const input = Buffer.from(piece, 'latin1');
    for (let at = 0; at < input.length; ) {
      const parser = body ?? head;
      at = parser.read(input, at);
      if (parser.refusal) return { ...result, refusal: parser.refusal };
      if (parser.state !== 'done') continue;
      if (!body && head.bodyLength !== 0) {
        body = new BodyParser(head.bodyLength, limits, sink);
        continue;
      }
      result.messages.push({ line: `${head.method} ${head.target} ${head.protocol}`, headers: head.rawHeaders, data });
      result.ends.push(offset + at);
      if (!head.wantsKeepAlive) return result;
      [head, body, data] = [new HeadParser(limits), undefined, ''];
    }
    offset += input.length;
  }
  return result;
}

class RecordedMessage extends IncomingMessage {
  data = '';

  push(chunk) {
    const { method, url, httpVersion, rawHeaders: headers, data, socket } = this;
    if (chunk) this.data += chunk.toString('latin1');
    else socket.messages.push({ line: `${method} ${url} HTTP/${httpVersion}`, headers, data });
    return true;
  }
}

const ignore = () => {};
const llhttp = createServer({ IncomingMessage: RecordedMessage, requireHostHeader: false, insecureHTTPParser: false })
  .on('checkContinue', ignore)
  .on('checkExpectation', ignore)
  .on('clientError', (error, socket) => {
    socket.fault ??= error.code;
  });

/** The input is cut around each of our message ends, so a message that llhttp ends elsewhere gets another offset. */
function parseWithLlhttp(text, ourEnds) {
  const socket = Object.assign(new Duplex({ read: ignore, write: ignore }), { messages: [], fault: undefined });
  llhttp.emit('connection', socket);
  const ends = [];
  let start = 0;
  for (const end of [...ourEnds.flatMap((at) => [at - 1, at]), text.length]) {
    if (end > start && !socket.fault) socket.emit('data', Buffer.from(text.slice(start, end), 'latin1'));
    while (ends.length < socket.messages.length) ends.push(end);
    start = end;
  }
  socket.destroy();
  return { messages: socket.messages, ends, fault: socket.fault };
}

/** All that we may accept and llhttp not. Each is asked about a message, and its bytes, that llhttp has refused. */
const ONLY_OURS = {
  'any method token': ({ method, fault }) => /METHOD|CONSTANT/.test(fault) && !METHODS.includes(method),
  'bytes above 127 in the target': ({ target, fault }) => fault === 'HPE_INVALID_URL' && /[\x80-\xff]/.test(target),
  'a target that is not a path, which admit judges': ({ target, fault }) =>
    fault === 'HPE_INVALID_URL' && target[0] !== '/',
  'a later version of HTTP': ({ protocol, fault }) => fault === 'HPE_INVALID_VERSION' && protocol > 'HTTP/1.1',
  'blanks in the size line of a chunk': ({ bytes, fault }) =>
    /CHUNK_SIZE|STRICT/.test(fault) && /\r\n[\da-f]+(?:;[^\r]*)?[\t ]/i.test(bytes),
};

export function checkEverySplit(text, limits) {
  const summary = ({ messages, ends, refusal }) => JSON.stringify([messages, ends, refusal?.status]);
  const whole = summary(parseOurs([text], limits));
  assert.equal(summary(parseOurs([...text], limits)), whole, `byte by byte: ${JSON.stringify(text)}`);
  for (let at = 1; at < text.length; at++) {
    if (summary(parseOurs([text.slice(0, at), text.slice(at)], limits)) !== whole)
      assert.fail(`cut at ${at}: ${JSON.stringify(text)}`);
  }
}

/** Throws where the two disagree. Otherwise it counts in `tally` what became of each message. */
export function compareWithLlhttp(text, tally) {
  const count = (kind) => tally.set(kind, (tally.get(kind) ?? 0) + 1);
  const ours = parseOurs([text]);
  const theirs = parseWithLlhttp(text, ours.ends);
  for (const [index, message] of ours.messages.entries()) {
    const end = ours.ends[index];
    if (index < theirs.messages.length) {
      assert.deepEqual([message, end], [theirs.messages[index], theirs.ends[index]], JSON.stringify(text));
      count('agreed');
      continue;
    }
    const [method, target, protocol] = message.line.split(' ');
    const facts = { method, target, protocol, fault: theirs.fault, bytes: text.slice(ours.ends[index - 1], end) };
    const kind = Object.keys(ONLY_OURS).find((name) => ONLY_OURS[name](facts));
    assert(kind, `only we accept message ${index} (${theirs.fault}) of ${JSON.stringify(text)}`);
    count(kind);
    return;
  }
  if (ours.refusal) count(theirs.messages.length > ours.messages.length ? 'refused by us alone' : 'refused');
}
