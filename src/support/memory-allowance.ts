/**
 * Bounds the buffers of a cache by what is really alive. A slow client holds on to a buffer that the cache has long
 * dropped, so the cache's own limit says little. A buffer counts until it has been collected.
 */
export class MemoryAllowance {
  private bytes = 0;
  private readonly collected = new FinalizationRegistry<number>((bytes) => {
    this.bytes -= bytes;
  });

  constructor(private readonly maxBytes: number) {}

  hasRoomFor(bytes: number): boolean {
    return this.bytes + bytes <= this.maxBytes;
  }

  count(buffer: Buffer): void {
    this.bytes += buffer.length;
    this.collected.register(buffer, buffer.length);
  }
}
