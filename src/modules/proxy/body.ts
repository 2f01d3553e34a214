import { SpooledBody } from '../../gateway/spool.ts';
import { declaredLength, requestBody } from '../../http/body.ts';
import type { Request } from '../../http/request.ts';

const MAX_BODY_IN_MEMORY = 64 * 1024;
const READ_AHEAD_BYTES = 16 * 1024;
const READ_AHEAD_MS = 50;

export interface OutgoingBody {
  chunks: AsyncIterable<Buffer> | Buffer | undefined;
  /** Undefined sends it in chunks. */
  length: number | undefined;
  /** For when it will not be sent. */
  dispose?(): void;
}

/** For a backend that must be told the length first. LimitRequestBody is the only limit. */
export async function spoolBody(request: Request): Promise<SpooledBody> {
  return SpooledBody.read(request, MAX_BODY_IN_MEMORY);
}

async function* copiesOf(spooled: SpooledBody): AsyncGenerator<Buffer> {
  try {
    for await (const piece of spooled.pieces()) yield Buffer.from(piece);
  } finally {
    spooled.dispose();
  }
}

async function* resumed(
  start: Buffer[],
  pending: Promise<IteratorResult<Buffer>>,
  rest: AsyncGenerator<Buffer>,
): AsyncGenerator<Buffer> {
  try {
    yield* start;
    const next = await pending;
    if (!next.done) yield next.value;
    yield* rest;
  } finally {
    await rest.return(undefined);
  }
}

/** Many backends cannot read chunks, so as on Apache a short body that is at hand goes out with a length. */
async function readAhead(source: AsyncGenerator<Buffer>): Promise<OutgoingBody> {
  const impatience = new Promise<undefined>((resolve) => setTimeout(resolve, READ_AHEAD_MS, undefined));
  const start: Buffer[] = [];
  for (let length = 0; ; ) {
    const pending = source.next();
    // The backend may fail before it asks for more, and then nobody waits for this.
    pending.catch(() => {});
    const next = length > READ_AHEAD_BYTES ? undefined : await Promise.race([pending, impatience]);
    if (!next) return { chunks: resumed(start, pending, source), length: undefined };
    if (next.done) return { chunks: Buffer.concat(start), length };
    start.push(next.value);
    length += next.value.length;
  }
}

export async function bodyForBackend(request: Request): Promise<OutgoingBody> {
  const length = declaredLength(request);
  if (length !== undefined || request.env.has('proxy-sendchunked')) return { chunks: requestBody(request), length };
  if (!request.env.has('proxy-sendcl')) return readAhead(requestBody(request));
  const spooled = await spoolBody(request);
  return { chunks: copiesOf(spooled), length: spooled.length, dispose: () => spooled.dispose() };
}
