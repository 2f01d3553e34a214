import type { Transform } from 'node:stream';
import { defineExtensionPoint } from '../config/extension.ts';
import type { Request } from './request.ts';

/**
 * `content` filters change what the page says, and come first. Conditions and ranges are judged on their result.
 * `coding` filters only pack it for the wire, so a subrequest's response does not pass them.
 */
export type FilterStage = 'content' | 'coding';

/** One filter at work on one response. */
export interface Transformer {
  /** Destroying it with an error ends the response: with an error page if nothing has been sent, or else cut short. */
  stream(): Transform;
  /** A shortcut for a body that is all there. Undefined when the work would hold up other requests. */
  whole?(body: Buffer): Buffer | undefined;
}

export interface OutputFilter {
  readonly stage: FilterStage;
  /** True if its result can change while its input does not. The response is then never a 304 or a 412. */
  ignoresConditions?(request: Request): boolean;
  /**
   * Gives nothing to let this response by. One that takes it mends the headers that its work makes untrue.
   * `length` is that of its input, if known.
   */
  open(request: Request, length: number | undefined): Transformer | undefined;
}

/** By the name that SetOutputFilter, AddOutputFilter and FilterProvider use. */
export const outputFilters = defineExtensionPoint<OutputFilter>('output filter');

/** Apache leaves a body alone that is no longer than gzip's framing and 50 bytes, if it is a file's or a CGI script's. */
export const LONGEST_UNCOMPRESSED_BODY = 68;

export const NO_FILTERS: readonly Transformer[] = [];

export function filterIgnoresConditions(request: Request): boolean {
  return request.runtime.pipeline.insertFilters.some((insertFilters) =>
    insertFilters(request, 'content')?.some((filter) => filter.ignoresConditions?.(request)),
  );
}

/** Offers the response to the filters of a stage. A filter that is named twice does its work once. */
export function openFilters(request: Request, stage: FilterStage, length: number | undefined): readonly Transformer[] {
  let opened = NO_FILTERS;
  if (stage === 'coding' && request.parent) return opened;
  let offered: OutputFilter[] | undefined;
  for (const insertFilters of request.runtime.pipeline.insertFilters) {
    const filters = insertFilters(request, stage);
    if (!filters) continue;
    offered ??= [];
    for (const filter of filters) {
      if (offered.includes(filter)) continue;
      offered.push(filter);
      const transformer = filter.open(request, opened.length > 0 ? undefined : length);
      if (transformer) opened = [...opened, transformer];
    }
  }
  return opened;
}
