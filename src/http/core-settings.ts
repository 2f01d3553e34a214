// The settings of the core module that the request loop itself obeys. Their directives are in modules/core.
import { hostname } from 'node:os';
import { defineFlagSet } from '../config/flag-set.ts';
import { defineList, defineMap, defineSetting, type Settings } from '../config/settings.ts';
import type { Request } from './request.ts';

export const Option = {
  Indexes: 1,
  Includes: 2 | 4,
  IncludesNOEXEC: 4,
  FollowSymLinks: 8,
  SymLinksIfOwnerMatch: 16,
  ExecCGI: 32,
  MultiViews: 64,
} as const;

export const options = defineFlagSet(Option.FollowSymLinks);

export function hasOption(settings: Settings, option: number): boolean {
  return (settings.get(options).on & option) !== 0;
}

export interface ServerName {
  scheme: string | undefined;
  name: string;
  port: number | undefined;
}

/** `address` and `port` are undefined for `*`. */
export interface HostAddress {
  address: string | undefined;
  port: number | undefined;
  /** The name that was written in place of an address. */
  name?: string;
}

export const serverName = defineSetting<ServerName>({ scheme: undefined, name: hostname(), port: undefined });
/** These two are never inherited: read them from the host's own layer. */
export const serverAliases = defineList<string>('inner-only');
export const hostAddresses = defineList<HostAddress>('inner-only');

export const documentRoot = defineSetting('');
export const serverAdmin = defineSetting('[no address given]');
export const useCanonicalName = defineSetting(false);
export const usePhysicalPort = defineSetting(false);
export const serverTokens = defineSetting<'Prod' | 'Major' | 'Minor' | 'Min' | 'OS' | 'Full'>('Full');
export const serverSignature = defineSetting<'On' | 'Off' | 'EMail'>('Off');
export const traceEnable = defineSetting<'On' | 'Off' | 'extended'>('On');

export const allowEncodedSlashes = defineSetting<'On' | 'Off' | 'NoDecode'>('Off');
export const mergeSlashes = defineSetting(true);
export const acceptPathInfo = defineSetting<'On' | 'Off' | 'Default'>('Default');
export const defaultCharset = defineSetting<string | undefined>(undefined);
export const cgiPassAuth = defineSetting(false);
export const cgiRequestUri = defineSetting<'original-uri' | 'current-uri'>('original-uri');

export const ETagPart = { INode: 1, MTime: 2, Size: 4 } as const;
export const fileETag = defineFlagSet(ETagPart.MTime | ETagPart.Size);
export const maxRanges = defineSetting(200);

/** Gives a text, a local path or a URL. Undefined stands for `default`. */
export const errorDocuments = defineMap<number, ((request: Request) => string) | undefined>();

export const limitInternalRedirects = defineSetting(10);
export const limitSubrequestDepth = defineSetting(10);
export const limitRequestBody = defineSetting(1024 ** 3);
export const limitRequestLine = defineSetting(8190);
export const limitRequestFields = defineSetting(100);
export const limitRequestFieldSize = defineSetting(8190);

export const timeoutMs = defineSetting(60_000);
export const keepAlive = defineSetting(true);
export const keepAliveTimeoutMs = defineSetting(5000);
export const maxKeepAliveRequests = defineSetting(100);

/** In order of preference. */
export const protocols = defineList<string>('inner-only');
export const protocolsHonorOrder = defineSetting(true);

/** One stage of RequestReadTimeout. Every `minRate` bytes earn another second, up to `maxMs`. */
export interface ReadAllowance {
  initialMs: number;
  maxMs: number;
  minRate: number;
}

export const handshakeAllowance = defineSetting<ReadAllowance | undefined>(undefined);
export const headerAllowance = defineSetting<ReadAllowance | undefined>(undefined);
export const bodyAllowance = defineSetting<ReadAllowance | undefined>(undefined);
