import type { Host } from '../config/server-config.ts';
import type { FastCgiRequest } from '../fastcgi/connection.ts';
import { serverName } from '../http/core-settings.ts';
import { lowerCase } from '../support/bytes.ts';

const MAX_MEGABYTES = 128;
/** A larger body is in a file. Counting it as this much bounds the descriptors too. */
const LARGEST_COUNTED_BODY = 256 * 1024;

export const BACKLOG_FULL = `the open requests of its site hold ${MAX_MEGABYTES} MB`;

const sizeOf = ({ params, body }: FastCgiRequest): number =>
  params.length + (body ? Math.min(body.length, LARGEST_COUNTED_BODY) : 0);

/** What one site's open requests hold in this worker. No limit on connections bounds it, since they outlive their clients. */
export class Backlog {
  private static readonly bySite = new Map<string, Backlog>();
  private bytes = 0;

  static of({ settings }: Host): Backlog {
    const site = lowerCase(settings.get(serverName).name);
    const backlog = Backlog.bySite.get(site) ?? new Backlog();
    Backlog.bySite.set(site, backlog);
    return backlog;
  }

  get isOverLimit(): boolean {
    return this.bytes > MAX_MEGABYTES * 1024 * 1024;
  }

  add(message: FastCgiRequest): void {
    this.bytes += sizeOf(message);
  }

  remove(message: FastCgiRequest): void {
    this.bytes -= sizeOf(message);
  }
}
