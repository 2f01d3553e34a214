import type { Transform } from 'node:stream';
import type { MaybePromise } from '../support/maybe-async.ts';
import type { Outcome } from './outcome.ts';
import type { Request } from './request.ts';

export type Hook = (request: Request) => MaybePromise<Outcome>;

export interface Encoder {
  stream(): Transform;
  /** Undefined when the work would hold up other requests, so that the body must take the stream. */
  whole(body: Buffer): Buffer | undefined;
}

/**
 * The phases of a request, in order. In `translate`, `map`, `type` and `handle` the first hook that does not
 * decline ends the phase; in the others every hook runs, unless one answers with a status.
 */
export interface Hooks {
  /** The host is known, but no section yet. Runs again after an internal redirect, not for subrequests. */
  receive?: Hook;
  /** Turns `uri` into `filename`. By default that is under the document root. */
  translate?: Hook;
  /** Answering `OK` skips the walk through Directory, .htaccess and Files, for what is not a file. */
  map?: Hook;
  /** Every section is merged. Not run for subrequests. */
  inspect?: Hook;
  access?: Hook;
  /** Sets `contentType` and `handler`. */
  type?: Hook;
  fixup?: Hook;
  /** Apache's APR_HOOK_LAST fixups. */
  lateFixup?: Hook;
  /** Asked when no handler of `handlers` took the request. The last resort is the static file. */
  handle?: Hook;
  /** May change the headers and give what the body is to pass through. `length` is undefined when streaming. */
  encode?(request: Request, length: number | undefined): Encoder | undefined;
  /** The last word on the headers. For one of the server's own error pages, `headersOut` has been emptied. */
  beforeHeaders?(request: Request, isErrorPage: boolean): void;
  /** Given the last request of the chain, once the response is over or the client is gone. */
  log?(request: Request): void;
}

/** The part of a module that the request loop knows. */
export interface RequestModule {
  hooks?: Hooks;
  /** By the name that SetHandler and AddHandler use. */
  handlers?: Readonly<Record<string, Hook>>;
}

type HookLists = { readonly [Phase in keyof Hooks]-?: readonly NonNullable<Hooks[Phase]>[] };

export interface Pipeline extends HookLists {
  handlers: ReadonlyMap<string, Hook>;
}

export function buildPipeline(modules: readonly RequestModule[]): Pipeline {
  const hooksOf = <Phase extends keyof Hooks>(phase: Phase): NonNullable<Hooks[Phase]>[] =>
    modules.map((module) => module.hooks?.[phase]).filter((hook) => hook !== undefined);
  return {
    receive: hooksOf('receive'),
    translate: hooksOf('translate'),
    map: hooksOf('map'),
    inspect: hooksOf('inspect'),
    access: hooksOf('access'),
    type: hooksOf('type'),
    fixup: hooksOf('fixup'),
    lateFixup: hooksOf('lateFixup'),
    handle: hooksOf('handle'),
    encode: hooksOf('encode'),
    beforeHeaders: hooksOf('beforeHeaders'),
    log: hooksOf('log'),
    handlers: new Map(modules.flatMap((module) => Object.entries(module.handlers ?? {}))),
  };
}
