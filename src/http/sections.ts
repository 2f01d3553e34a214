import { defineList, type Layer } from '../config/settings.ts';
import type { Pattern } from '../pattern/pattern.ts';
import { upperCase } from '../support/bytes.ts';
import { andThen, type MaybePromise } from '../support/maybe-async.ts';
import { baseNameOf } from '../support/url.ts';
import { findMatch } from './matching.ts';
import type { Request } from './request.ts';
import { runLines } from './waiting.ts';

export interface Section {
  layer: Layer;
  /** The named groups of a regular expression become variables. */
  matches: Pattern | ((subject: string) => boolean);
  isPattern: boolean;
}

export interface DirectorySection extends Section {
  /** The number of slashes in the argument: shallower sections merge first. */
  depth: number;
  /** Its position among those of its server or host. */
  order: number;
}

/** The Directory sections of the main server or of one host. Plain paths are looked up, as there may be thousands. */
export class DirectorySections {
  readonly plain = new Map<string, DirectorySection[]>();
  readonly wildcards: DirectorySection[] = [];
  readonly patterns: DirectorySection[] = [];
  count = 0;
}

/** An If, or one of the ElseIf and Else sections that follow it. Of those, the first whose condition holds is merged. */
export interface Branch {
  isIf: boolean;
  /** Undefined for Else. */
  condition: ((request: Request) => boolean) | undefined;
  layer: Layer;
}

export const directorySections = defineList<DirectorySections>('outer-first');
export const filesSections = defineList<Section>('outer-first');
export const locationSections = defineList<Section>('outer-first');
export const conditionalSections = defineList<Branch>('outer-first');

export function mergeLayer(request: Request, layer: Layer): void {
  request.settings = request.settings.with(layer);
  request.tracer?.note(
    layer.source.line > 0 ? 'section' : 'htaccess',
    layer.source.text || layer.source.file,
    layer.source,
  );
}

export function mergeIfMatching(request: Request, section: Section, subject: string): void {
  const { matches } = section;
  const match = typeof matches === 'function' ? matches(subject) : findMatch(request, matches, subject);
  if (!match) return;
  if (match !== true && match.groups) {
    for (const [name, value] of Object.entries(match.groups)) {
      if (value !== undefined) request.env.set(`MATCH_${upperCase(name)}`, value);
    }
  }
  mergeLayer(request, section.layer);
}

function mergeFiles(request: Request, section: Section): void {
  mergeIfMatching(request, section, baseNameOf(request.filename));
}

export function walkFiles(request: Request): MaybePromise<undefined> {
  return runLines(request, request.settings.get(filesSections), mergeFiles);
}

function mergeLocation(request: Request, section: Section): void {
  const { uri } = request;
  // Even under MergeSlashes Off, a doubled slash must not slip past a plain Location.
  mergeIfMatching(request, section, section.isPattern || !uri.includes('//') ? uri : uri.replace(/\/{2,}/g, '/'));
}

export function walkLocations(request: Request): MaybePromise<undefined> {
  return runLines(request, request.host.settings.get(locationSections), mergeLocation);
}

/** One depth of nesting at a time, as on Apache. */
function walkBranches(request: Request, branches: readonly Branch[]): MaybePromise<undefined> {
  const chosen: Branch[] = [];
  let isDecided = false;
  const judged = runLines(request, branches, (_, branch) => {
    if (branch.isIf) isDecided = false;
    if (isDecided || branch.condition?.(request) === false) return;
    isDecided = true;
    chosen.push(branch);
  });
  return andThen(judged, () => {
    for (const { layer } of chosen) mergeLayer(request, layer);
    const nested = chosen.flatMap(({ layer }) => layer.own(conditionalSections) ?? []);
    return nested.length > 0 ? walkBranches(request, nested) : undefined;
  });
}

export function walkConditions(request: Request): MaybePromise<undefined> {
  const branches = request.settings.get(conditionalSections);
  return branches.length > 0 ? walkBranches(request, branches) : undefined;
}
