import type { ServerConfig } from '../config/server-config.ts';
import { defineMap, defineSetting } from '../config/settings.ts';

/** Those that Apache knows without being told: HTTP's own, WebDAV's, and those of its versioning. */
export const BUILT_IN_METHODS: ReadonlySet<string> = new Set(
  [
    'GET HEAD PUT POST DELETE CONNECT OPTIONS TRACE PATCH',
    'PROPFIND PROPPATCH MKCOL COPY MOVE LOCK UNLOCK',
    'VERSION-CONTROL CHECKOUT UNCHECKOUT CHECKIN UPDATE LABEL REPORT MKWORKSPACE MKACTIVITY BASELINE-CONTROL MERGE',
  ].flatMap((names) => names.split(' ')),
);

/** One list for the whole server, in the main server's layer. */
const registeredMethods = defineMap<string, true>();

/** HttpProtocolOptions RegisteredMethods. */
export const refusesUnknownMethods = defineSetting(false);

export function registerMethod({ main: { layer } }: ServerConfig, name: string): void {
  layer.set(registeredMethods, new Map(layer.own(registeredMethods)).set(name, true), layer.source);
}

/** Any token may reach an application. Where nothing takes it, a known method gets 405 and another 501. */
export function isKnownMethod({ main }: ServerConfig, name: string): boolean {
  return BUILT_IN_METHODS.has(name) || main.layer.own(registeredMethods)?.has(name) === true;
}

export const isGetOrHead = (method: string): boolean => method === 'GET' || method === 'HEAD';
