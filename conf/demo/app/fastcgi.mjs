// Just enough of FastCGI to be an application: it accepts on descriptor 0 and answers one request at a time.
import { createServer } from 'node:net';

const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR, GET_VALUES, GET_VALUES_RESULT] = [
  1, 3, 4, 5, 6, 7, 9, 10,
];
const AUTHORIZER = 2;
const MAX_CONTENT = 65535;

export function record(type, content, id = 1) {
  return Buffer.concat([
    Buffer.from([1, type, id >> 8, id & 255, content.length >> 8, content.length & 255, 0, 0]),
    content,
  ]);
}

function decodeParams(bytes) {
  const params = {};
  let at = 0;
  const length = () => {
    if (bytes[at] < 128) return bytes[at++];
    at += 4;
    return bytes.readUInt32BE(at - 4) & 0x7fffffff;
  };
  while (at < bytes.length) {
    const [nameLength, valueLength] = [length(), length()];
    params[bytes.toString('latin1', at, at + nameLength)] = bytes.toString(
      'latin1',
      at + nameLength,
      at + nameLength + valueLength,
    );
    at += nameLength + valueLength;
  }
  return params;
}

async function* readRecords(socket) {
  let input = Buffer.alloc(0);
  for await (const chunk of socket) {
    input = Buffer.concat([input, chunk]);
    while (input.length >= 8 && input.length >= 8 + input.readUInt16BE(4) + input[6]) {
      const end = 8 + input.readUInt16BE(4);
      yield { type: input[1], content: input.subarray(8, end) };
      input = input.subarray(end + input[6]);
    }
  }
}

async function* readStream(records) {
  for (let next = await records.next(); !next.done && next.value.content.length > 0; next = await records.next()) {
    if (next.value.type === PARAMS || next.value.type === STDIN) yield next.value.content;
  }
}

async function serveConnection(socket, respond) {
  const send = (bytes) =>
    new Promise((resolve, reject) => socket.write(bytes, (error) => (error ? reject(error) : resolve())));
  const writer = (type) => async (data) => {
    const bytes = Buffer.from(data);
    for (let at = 0; at < bytes.length; at += MAX_CONTENT)
      await send(record(type, bytes.subarray(at, at + MAX_CONTENT)));
  };
  const records = readRecords(socket);
  for (let next = await records.next(); !next.done; next = await records.next()) {
    const { type, content } = next.value;
    if (type === GET_VALUES) await send(record(GET_VALUES_RESULT, Buffer.alloc(0), 0));
    if (type !== BEGIN_REQUEST) continue;
    const chunks = [];
    for await (const chunk of readStream(records)) chunks.push(chunk);
    const body = content[1] === AUTHORIZER ? [] : readStream(records);
    await respond({
      params: decodeParams(Buffer.concat(chunks)),
      body,
      write: writer(STDOUT),
      warn: writer(STDERR),
      socket,
    });
    await send(Buffer.concat([record(STDOUT, Buffer.alloc(0)), record(END_REQUEST, Buffer.alloc(8))]));
    const keepsConnection = content[2] & 1;
    if (!keepsConnection) return;
  }
}

/** `respond` gets the CGI variables as `params`, the `body` to iterate over, and `write` for headers and content. */
export function serve(respond) {
  let turn = Promise.resolve();
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    // A failed write means that the client has left, which ends only that request.
    socket.on('error', () => {});
    turn = turn
      .then(() => serveConnection(socket, respond))
      .catch((error) => error.code || console.error(error))
      .then(() => socket.destroy());
  });
  server.listen({ fd: 0 });
}
