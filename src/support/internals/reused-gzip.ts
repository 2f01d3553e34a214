// `gzipSync` sets up 400 KB of zlib's state for each call, and the page faults for it cost a sixth of compressing a page.
// Node has no public way to compress synchronously with a state that is kept.
import type * as Zlib from 'node:zlib';

interface GzipInternals {
  _handle?: {
    reset(): void;
    writeSync?(flush: number, input: Buffer, at: number, length: number, into: Buffer, to: number, room: number): void;
  };
  /** After a write: the room that is left, and the input that is left. */
  _writeState?: Uint32Array;
}

/** Enough for the largest body that is compressed in one go, even if it grows. */
const output = Buffer.allocUnsafeSlow(96 * 1024);
/** One state, since hosts seldom differ in their options. */
let kept: { key: string; stream: Zlib.Gzip & GzipInternals } | undefined;

/** Gives what `gzipSync` gives. `key` is equal for equal options. */
export function gzipWhole(zlib: typeof Zlib, body: Buffer, options: Zlib.ZlibOptions, key: string): Buffer {
  if (kept?.key !== key) {
    kept?.stream.close();
    kept = { key, stream: zlib.createGzip(options).on('error', () => {}) };
  }
  const { stream } = kept;
  // Node closes the handle when a reset fails, and would abort on a write after that.
  stream._handle?.reset();
  const { _handle: handle, _writeState: left } = stream;
  handle?.writeSync?.(zlib.constants.Z_FINISH, body, 0, body.length, output, 0, output.length);
  const room = handle?.writeSync && stream._handle ? left?.[0] : undefined;
  if (room) return Buffer.from(output.subarray(0, output.length - room));
  stream.close();
  kept = undefined;
  return zlib.gzipSync(body, options);
}
