import { statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { workerCount } from '../config/server-settings.ts';
import { defineSetting } from '../config/settings.ts';
import { serverName } from '../http/core-settings.ts';
import type { Request } from '../http/request.ts';
import { perRuntime } from '../http/runtime.ts';
import { lowerCase } from '../support/bytes.ts';
import { systemClock } from '../support/clock.ts';

const MEGABYTE = 1024 * 1024;

/** In megabytes. */
export const maxSpoolPerReply = defineSetting(256);
export const maxSpoolPerSite = defineSetting(1024);
export const maxSpool = defineSetting(4096);

/** Request bodies and other programs need the disk more than we do, so we leave them the lesser of these. */
const KEPT_FREE = { bytes: 1024 * MEGABYTE, fraction: 0.25 };
const LOOK_AT_DISK_EVERY_BYTES = 4 * MEGABYTE;
const LOG_INTERVAL_MS = 60_000;

interface Usage {
  bytes: number;
  loggedAt: number;
}

const unused = (): Usage => ({ bytes: 0, loggedAt: Number.NEGATIVE_INFINITY });
const usageOf = perRuntime(() => ({ all: unused(), sites: new Map<string, Usage>() }));

/** The disk space of one reply. Each worker has an equal part of the limits for a site and for all. */
export class SpoolSpace {
  private bytes = 0;
  private nextLookAtDisk = 0;
  private readonly site: Usage;
  private readonly all: Usage;

  constructor(private readonly request: Request) {
    const { all, sites } = usageOf(request.runtime);
    const name = lowerCase(request.host.settings.get(serverName).name);
    this.all = all;
    this.site = sites.get(name) ?? unused();
    sites.set(name, this.site);
  }

  /** Throws, with the reason, when there is no room. */
  async reserve(bytes: number): Promise<void> {
    const { settings } = this.request.runtime.config.main;
    const workers = settings.get(workerCount);
    const limits = [
      ['FcgiddMaxSpoolPerReply', settings.get(maxSpoolPerReply), this.bytes + bytes],
      ['FcgiddMaxSpoolPerSite', settings.get(maxSpoolPerSite), (this.site.bytes + bytes) * workers],
      ['FcgiddMaxSpool', settings.get(maxSpool), (this.all.bytes + bytes) * workers],
    ] as const;
    for (const [name, limit, wanted] of limits)
      if (wanted > limit * MEGABYTE) throw new Error(`${name} ${limit} is reached`);
    this.add(bytes);
    if (this.bytes < this.nextLookAtDisk) return;
    this.nextLookAtDisk = this.bytes + LOOK_AT_DISK_EVERY_BYTES;
    const { bavail, blocks, bsize } = await statfs(tmpdir());
    if (bavail * bsize < Math.min(KEPT_FREE.bytes, blocks * bsize * KEPT_FREE.fraction))
      throw new Error('the disk is nearly full');
  }

  release(): void {
    this.add(-this.bytes);
    this.nextLookAtDisk = 0;
  }

  /** At most once a minute for each site. */
  logShortage(reason: string): void {
    const now = systemClock.now();
    if (now - this.site.loggedAt < LOG_INTERVAL_MS) return;
    this.site.loggedAt = now;
    const what = `no more of the reply for ${this.request.uri} is spooled in ${tmpdir()}`;
    this.request.log('core', 'warn', `${what}, so its program waits for the client: ${reason}`);
  }

  private add(bytes: number): void {
    this.bytes += bytes;
    this.site.bytes += bytes;
    this.all.bytes += bytes;
  }
}
