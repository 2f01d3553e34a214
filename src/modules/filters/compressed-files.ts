// What the files that a worker keeps in memory compress to. An entry lives as long as its version of the file does.
import { buffer } from 'node:stream/consumers';
import type { Transformer } from '../../http/filter.ts';
import { MemoryAllowance } from '../../support/memory-allowance.ts';

/** Hosts may tune their compressors differently. More than this is not worth the memory. */
const MAX_FORMS_OF_A_FILE = 3;

const formsByContent = new WeakMap<Buffer, Map<string, Buffer>>();
const alive = new MemoryAllowance(8 * 1024 * 1024);
/** One at a time, since brotli's best quality takes a second or more for a large file. */
let isCompressing = false;

/** `key` names the coding and all that tunes it. */
export function compressedFormOf(content: Buffer, key: string): Buffer | undefined {
  return formsByContent.get(content)?.get(key);
}

function hasRoom(content: Buffer): boolean {
  return (formsByContent.get(content)?.size ?? 0) < MAX_FORMS_OF_A_FILE && alive.hasRoomFor(content.length);
}

export function keepCompressedForm(content: Buffer, key: string, compressed: Buffer): void {
  if (!hasRoom(content)) return;
  // A copy of its own size: zlib's result is a part of a larger buffer.
  const form = Buffer.allocUnsafeSlow(compressed.length);
  compressed.copy(form);
  alive.count(form);
  formsByContent.set(content, (formsByContent.get(content) ?? new Map<string, Buffer>()).set(key, form));
}

/** For a file that is too much work for the event loop. Until it is done, each response compresses the file itself. */
export function compressForLater(content: Buffer, key: string, compressor: Transformer): void {
  if (isCompressing || !hasRoom(content)) return;
  isCompressing = true;
  void buffer(compressor.stream().end(content))
    .then(
      (compressed) => keepCompressedForm(content, key, compressed),
      // The response's own compressor fails in the same way, and reports it.
      () => {},
    )
    .finally(() => {
      isCompressing = false;
    });
}
