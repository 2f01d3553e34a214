import { randomBytes } from 'node:crypto';
import type { FileHandle } from 'node:fs/promises';
import type { Writable } from 'node:stream';
import { errorMessage } from '../support/errors.ts';
import { rangeIsCurrent } from './conditional.ts';
import { maxRanges } from './core-settings.ts';
import type { Transformer } from './filter.ts';
import { type ByteRange, parseRanges } from './range.ts';
import type { Request } from './request.ts';
import { openResponse, wantsBody } from './response.ts';
import { fullContentType } from './response-head.ts';

const READ_BYTES = 128 * 1024;

/** A body is parts of the file, with multipart framing between them. */
export type BodyPart = ByteRange | Buffer;

const lengthOf = (part: BodyPart): number => (Buffer.isBuffer(part) ? part.length : part.end - part.start + 1);

function multipart(request: Request, ranges: ByteRange[], size: number): BodyPart[] {
  const boundary = randomBytes(8).toString('hex');
  const type = fullContentType(request);
  request.contentType = `multipart/byteranges; boundary=${boundary}`;
  const typeLine = type ? `Content-Type: ${type}\r\n` : '';
  const parts = ranges.flatMap((range) => [
    Buffer.from(
      `\r\n--${boundary}\r\n${typeLine}Content-Range: bytes ${range.start}-${range.end}/${size}\r\n\r\n`,
      'latin1',
    ),
    range,
  ]);
  return [...parts, Buffer.from(`\r\n--${boundary}--\r\n`)];
}

/** Sets the status and headers for a Range request. Undefined: send the whole file. Empty: answer 416. */
export function selectParts(request: Request, size: number, filters: readonly Transformer[]): BodyPart[] | undefined {
  // Where a byte of filtered content lies is not known until all has been made. RFC 9110, 14.2, lets us send it whole.
  if (filters.length > 0) return undefined;
  const header = request.headersIn.byKey('range');
  if (header === undefined || request.status !== 200 || !rangeIsCurrent(request)) return undefined;
  const ranges = parseRanges(header, size, request.settings.get(maxRanges));
  if (!ranges) return undefined;
  const [only] = ranges;
  if (!only) return [];
  request.status = 206;
  if (ranges.length > 1) return multipart(request, ranges, size);
  request.headersOut.set('Content-Range', `bytes ${only.start}-${only.end}/${size}`);
  return ranges;
}

export function joinParts(content: Buffer, parts: BodyPart[]): Buffer {
  return Buffer.concat(
    parts.map((part) => (Buffer.isBuffer(part) ? part : content.subarray(part.start, part.end + 1))),
  );
}

/** Each chunk is valid until the next is asked for: a new buffer for each would leave tens of megabytes to collect. */
async function* readParts(file: FileHandle, parts: BodyPart[]): AsyncGenerator<Buffer> {
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  for (const part of parts) {
    if (Buffer.isBuffer(part)) {
      yield part;
      continue;
    }
    for (let position = part.start; position <= part.end; ) {
      const { bytesRead } = await file.read(buffer, 0, Math.min(READ_BYTES, part.end - position + 1), position);
      if (bytesRead === 0) throw new Error('it shrank while it was being sent');
      position += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }
}

/** Resolves when the stream is done with the chunk, or has closed. */
function write(body: Writable, chunk: Buffer): Promise<void> {
  return new Promise((resolve) => {
    const done = (): void => {
      body.off('close', done);
      resolve();
    };
    body.on('close', done).write(chunk, done);
  });
}

/** Resolves when the file has been read, or the client has left. */
export async function streamParts(
  request: Request,
  file: FileHandle,
  parts: BodyPart[],
  filters: readonly Transformer[],
): Promise<void> {
  const body = openResponse(
    request,
    parts.reduce((sum, part) => sum + lengthOf(part), 0),
    filters,
  );
  if (!wantsBody(request)) return;
  try {
    for await (const chunk of readParts(file, parts)) {
      await write(body, chunk);
      if (body.destroyed) return;
    }
    body.end();
  } catch (error) {
    body.destroy();
    request.log('core', 'error', `cannot read ${request.filename}: ${errorMessage(error)}`);
  }
}
