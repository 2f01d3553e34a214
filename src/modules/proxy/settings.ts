import { defineList, defineSetting } from '../../config/settings.ts';
import type { Source } from '../../config/source.ts';
import type { Section } from '../../http/sections.ts';
import type { Pattern } from '../../pattern/pattern.ts';

/** The key=value words of ProxyPass, ProxySet and Proxy. */
export interface WorkerOptions {
  timeoutMs?: number;
  connectTimeoutMs?: number;
  idleMs?: number;
  reusesConnections?: boolean;
  /** The protocol that a client may switch to, in lower case, or `*`. */
  upgrade?: string;
}

/** Apache's name for a backend with its options. They hold for every URL below it, however that was reached. */
export interface Worker {
  url: string;
  socketPath: string | undefined;
  options: WorkerOptions;
}

/** A ProxyPass or ProxyPassMatch line. */
export interface Route {
  from: string | Pattern;
  /** Undefined for `!`. */
  target: string | undefined;
  /** The target has no path, so what is appended could run on into the backend's name or port. */
  endsAtHost: boolean;
  keepsRawPath: boolean;
  source: Source;
}

/** What a backend says, and what the client is told instead. */
export interface Replacement {
  inner: string;
  outer: string;
}

export const routes = defineList<Route>('outer-first');
export const locationRoute = defineSetting<Route | undefined>(undefined);
export const workers = defineList<Worker>('outer-first');
export const proxySections = defineList<Section & { socketPath: string | undefined }>('outer-first');

export const reverseUrls = defineList<Replacement>('outer-first');
export const reverseCookiePaths = defineList<Replacement>('outer-first');
export const reverseCookieDomains = defineList<Replacement>('outer-first');

export const preservesHost = defineSetting(false);
export const forwardsExpect = defineSetting(true);
export const addsHeaders = defineSetting(true);
export const via = defineSetting<'On' | 'Off' | 'Full' | 'Block'>('Off');
export const proxyTimeoutMs = defineSetting<number | undefined>(undefined);
export const sourceAddress = defineSetting<string | undefined>(undefined);
/** Whether an error of the backend gives way to our ErrorDocument. */
export const overridesError = defineSetting<(status: number) => boolean>(() => false);
