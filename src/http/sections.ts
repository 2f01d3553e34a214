import { defineList, type Layer } from '../config/settings.ts';
import type { Match } from '../pattern/pattern.ts';
import { upperCase } from '../support/bytes.ts';
import { baseNameOf } from '../support/url.ts';
import type { Request } from './request.ts';

export interface Section {
  layer: Layer;
  /** A regular expression gives its match, whose named groups become variables. */
  matches(subject: string): Match | boolean | undefined;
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

/** An If with its ElseIf and Else sections. The first whose condition holds is merged. */
export type Alternatives = { condition: ((request: Request) => boolean) | undefined; layer: Layer }[];

export const directorySections = defineList<DirectorySections>('outer-first');
export const filesSections = defineList<Section>('outer-first');
export const locationSections = defineList<Section>('outer-first');
export const conditionalSections = defineList<Alternatives>('outer-first');

export function mergeLayer(request: Request, layer: Layer): void {
  request.settings = request.settings.with(layer);
  request.tracer?.note(
    layer.source.line > 0 ? 'section' : 'htaccess',
    layer.source.text || layer.source.file,
    layer.source,
  );
}

export function mergeIfMatching(request: Request, section: Section, subject: string): void {
  const match = section.matches(subject);
  if (!match) return;
  if (match !== true && match.groups) {
    for (const [name, value] of Object.entries(match.groups)) {
      if (value !== undefined) request.env.set(`MATCH_${upperCase(name)}`, value);
    }
  }
  mergeLayer(request, section.layer);
}

export function walkFiles(request: Request): void {
  const sections = request.settings.get(filesSections);
  if (sections.length === 0) return;
  const name = baseNameOf(request.filename);
  for (const section of sections) mergeIfMatching(request, section, name);
}

export function walkLocations(request: Request): void {
  const sections = request.host.settings.get(locationSections);
  if (sections.length === 0) return;
  const { uri } = request;
  // Even under MergeSlashes Off, a doubled slash must not slip past a plain Location.
  const merged = uri.includes('//') ? uri.replace(/\/{2,}/g, '/') : uri;
  for (const section of sections) mergeIfMatching(request, section, section.isPattern ? uri : merged);
}

/** One depth of nesting at a time, as on Apache. */
export function walkConditions(request: Request, chains = request.settings.get(conditionalSections)): void {
  if (chains.length === 0) return;
  const chosen = chains.flatMap((chain) => chain.find(({ condition }) => !condition || condition(request)) ?? []);
  for (const { layer } of chosen) mergeLayer(request, layer);
  const nested = chosen.flatMap(({ layer }) => layer.own(conditionalSections) ?? []);
  walkConditions(request, nested);
}
