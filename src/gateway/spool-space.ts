// The shares of TMPDIR: for replies that wait for their clients, and for request bodies that wait for their programs.
import { statfs } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { workerCount } from '../config/server-settings.ts';
import { defineSetting } from '../config/settings.ts';
import { serverName } from '../http/core-settings.ts';
import { HttpError } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { perRuntime } from '../http/runtime.ts';
import { describeSite } from '../http/site-name.ts';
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

/** Even a site's largest body leaves the lesser of these to the bodies of other sites. */
const KEPT_FROM_LARGEST_BODY = { bytes: 256 * MEGABYTE, fraction: 0.05 };
/** A body's space is reserved ahead in such steps, so that not every chunk costs a look at the disk. */
const BODY_STEP_BYTES = 256 * 1024;

interface Usage {
  bytes: number;
  loggedAt: number;
}

const unused = (): Usage => ({ bytes: 0, loggedAt: Number.NEGATIVE_INFINITY });
const usageOf = perRuntime(() => ({ all: unused(), sites: new Map<string, Usage>() }));

/** The site whose share of the disk a request uses. */
const spoolSiteOf = ({ host }: Request): string => lowerCase(host.settings.get(serverName).name);

/** The disk space of one reply. Each worker has an equal part of the limits for a site and for all. */
export class SpoolSpace {
  private bytes = 0;
  private nextLookAtDisk = 0;
  private readonly site: Usage;
  private readonly all: Usage;

  constructor(private readonly request: Request) {
    const { all, sites } = usageOf(request.runtime);
    const name = spoolSiteOf(request);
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

interface SiteBodies {
  bytes: number;
  bodies: Set<BodySpace>;
}

const bodiesOf = perRuntime(() => new Map<string, SiteBodies>());

/**
 * The disk space of one request body. A body cannot wait as a reply can, so no fixed limit refuses it while the disk
 * has room. A site may hold as much as it leaves free, and each worker has an equal part of that. Its largest body
 * does not count, so that a single upload may be nearly as large as the disk.
 */
export class BodySpace {
  private bytes = 0;
  private readonly site: SiteBodies;

  constructor(private readonly request: Request) {
    const sites = bodiesOf(request.runtime);
    const name = spoolSiteOf(request);
    this.site = sites.get(name) ?? { bytes: 0, bodies: new Set() };
    sites.set(name, this.site);
    this.site.bodies.add(this);
  }

  /** Throws `HttpError` when a file of this length is more than the site may have. */
  async growTo(length: number): Promise<void> {
    if (length <= this.bytes) return;
    this.setBytes(Math.ceil(length / BODY_STEP_BYTES) * BODY_STEP_BYTES);
    const { bavail, blocks, bsize } = await statfs(tmpdir());
    const free = bavail * bsize;
    // A file system without a size, such as ramfs, reports no blocks.
    if (blocks === 0 || this.fits(free, blocks * bsize)) return;
    const { host, uri } = this.request;
    const megabytes = (bytes: number): string => `${Math.round(bytes / MEGABYTE)} MB`;
    const usage = `its bodies in this worker take ${megabytes(this.site.bytes)}, and ${megabytes(free)} are free`;
    // At once, so that no other body is refused for the same shortage.
    this.release();
    throw new HttpError(
      503,
      `the body for ${uri} is refused, since ${describeSite(host)} has used its share of ${tmpdir()}: ${usage}`,
    );
  }

  release(): void {
    this.setBytes(0);
    this.site.bodies.delete(this);
  }

  private fits(free: number, diskBytes: number): boolean {
    const share = free / this.request.runtime.config.main.settings.get(workerCount);
    if (this.site.bytes <= share) return true;
    if (free < Math.min(KEPT_FROM_LARGEST_BODY.bytes, diskBytes * KEPT_FROM_LARGEST_BODY.fraction)) return false;
    const largestOther = [...this.site.bodies].reduce(
      (most, body) => (body === this ? most : Math.max(most, body.bytes)),
      0,
    );
    // A tie is not enough, or any number of bodies could grow side by side.
    return this.bytes > largestOther || this.site.bytes - largestOther <= share;
  }

  private setBytes(bytes: number): void {
    this.site.bytes += bytes - this.bytes;
    this.bytes = bytes;
  }
}
