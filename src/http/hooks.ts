import type { Source } from '../config/source.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import type { FilterStage, OutputFilter } from './filter.ts';
import type { Outcome } from './outcome.ts';
import type { Request } from './request.ts';
import type { Table } from './table.ts';

export type Hook = (request: Request) => MaybePromise<Outcome>;

/** The part of a handler that runs a program, contacts a server or does other work. `--explain` never runs it. */
export interface Responder {
  describe(request: Request): { text: string; source?: Source | undefined };
  /** Gives `OK` once the response is under way, or a status. */
  respond(request: Request): MaybePromise<number>;
}

/** Declines, refuses, redirects internally, or names who responds. It may read files, and has no other effect. */
export type Handler = (request: Request) => MaybePromise<Outcome | Responder>;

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
  handle?: Handler;
  /**
   * Sees the headers of an application's or a backend's reply, and may edit them. By giving a responder it has the
   * reply's body dropped; the responder runs once the headers are the response's.
   */
  replaceReply?(request: Request, headers: Table, status: number): Responder | undefined;
  /** The filters of one stage that the response is to be offered to, in order. */
  insertFilters?(request: Request, stage: FilterStage): readonly OutputFilter[] | undefined;
  /** The last word on the headers. For one of the server's own error pages, `headersOut` has been emptied. */
  beforeHeaders?(request: Request, isErrorPage: boolean): MaybePromise<void>;
  /** Given the last request of the chain, once the response is over or the client is gone. */
  log?(request: Request): void;
}

/** The part of a module that the request loop knows. */
export interface RequestModule {
  hooks?: Hooks;
  /** By the name that SetHandler and AddHandler use. */
  handlers?: Readonly<Record<string, Handler>>;
}

type HookLists = { readonly [Phase in keyof Hooks]-?: readonly NonNullable<Hooks[Phase]>[] };

export interface Pipeline extends HookLists {
  handlers: ReadonlyMap<string, Handler>;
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
    replaceReply: hooksOf('replaceReply'),
    insertFilters: hooksOf('insertFilters'),
    beforeHeaders: hooksOf('beforeHeaders'),
    log: hooksOf('log'),
    handlers: new Map(modules.flatMap((module) => Object.entries(module.handlers ?? {}))),
  };
}
