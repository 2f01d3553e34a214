import { posix } from 'node:path';
import { ANYWHERE, type Arguments, type Directive, OVERRIDE_CLASSES, SERVER_OR_HOST } from '../../config/directive.ts';
import type { Scope, SectionInfo } from '../../config/scope.ts';
import { defineSetting, Layer } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import {
  DirectorySections,
  directorySections,
  filesSections,
  locationSections,
  type Section,
} from '../../http/sections.ts';
import { compileWildcard, hasWildcard } from '../../support/fnmatch.ts';
import { limitDirectives } from './methods.ts';

type Kind = 'directory' | 'files' | 'location';

/** True of settings into which a Files, Location or If section was merged. */
export const hasFilesLocationOrIf = defineSetting(false);

const sectionsByLayer = new WeakMap<Layer, SectionInfo>();

/** Undefined unless the layer is that of a Directory, Files or Location section. */
export const sectionInfoOf = (layer: Layer): SectionInfo | undefined => sectionsByLayer.get(layer);

function readArgument([first, second]: Arguments, isMatchForm: boolean): { text: string; isPattern: boolean } {
  if (second === undefined) return { text: first, isPattern: isMatchForm };
  if (first === '~') return { text: second, isPattern: true };
  throw new ConfigError('takes one argument: put a name with spaces in quotes');
}

function plainMatcher(kind: Kind, path: string): Section['matches'] {
  if (hasWildcard(path)) return compileWildcard(path, { pathname: true });
  if (kind !== 'location') return (subject) => subject === path;
  const isOpenEnded = path === '' || path.endsWith('/');
  return (uri) => uri.startsWith(path) && (isOpenEnded || uri.length === path.length || uri[path.length] === '/');
}

function directoryPath(text: string, scope: Scope): string {
  // Apache would resolve it against whichever directory it happened to be started in.
  if (!text.startsWith('/')) scope.warn(`<Directory ${text}> is not an absolute path, and is taken from ServerRoot`);
  return posix.join(scope.path(text), '/');
}

/** Apache resolves dot segments here as in a path, so `./secret` guards `secret`, and `.` the directory's own URL. */
function fileName(text: string): string {
  const name = posix.normalize(text.replace(/(?:^|\/)\.\.?$/, '$&/'));
  return name === '.' || name === './' ? '' : name;
}

function plainArgument(kind: Kind, text: string, scope: Scope): string {
  return kind === 'directory' ? directoryPath(text, scope) : kind === 'files' ? fileName(text) : text;
}

function addDirectory(section: Section, path: string, scope: Scope): void {
  if (!scope.layer.has(directorySections)) scope.append(directorySections, new DirectorySections());
  const sections = scope.layer.own(directorySections)?.[0] as DirectorySections;
  const entry = { ...section, depth: path.split('/').length - 1, order: sections.count++ };
  if (section.isPattern) sections.patterns.push(entry);
  else if (hasWildcard(path)) sections.wildcards.push(entry);
  else sections.plain.set(path, [...(sections.plain.get(path) ?? []), entry]);
}

function checkNesting(kind: Kind, scope: Scope): void {
  const outer = scope.frame.section?.kind;
  if (scope.frame.coversMethod)
    throw new ConfigError('cannot stand inside <Limit>, <LimitExcept> or a Require container: put that inside it');
  // Apache accepts some of these and then never applies them.
  if (kind === 'files' && outer !== undefined && outer !== 'directory') {
    throw new ConfigError('can stand inside <Directory>, but not inside <Location>, <Files> or <If>');
  }
}

function openSection(kind: Kind, args: Arguments, isMatchForm: boolean, scope: Scope): void {
  checkNesting(kind, scope);
  const { text, isPattern } = readArgument(args, isMatchForm);
  const path = isPattern ? text : plainArgument(kind, text, scope);
  const layer = new Layer(scope.source);
  const info: SectionInfo = { kind, path, isPattern };
  sectionsByLayer.set(layer, info);
  if (kind !== 'directory') layer.set(hasFilesLocationOrIf, true, scope.source);
  scope.applyContents(scope.innerFrame({ context: 'directory', layer, section: info }));
  const pattern = isPattern ? parsePattern(path) : undefined;
  const section: Section = {
    layer,
    isPattern,
    matches: pattern ?? plainMatcher(kind, path),
  };
  if (kind === 'directory') addDirectory(section, path, scope);
  else scope.append(kind === 'files' ? filesSections : locationSections, section);
}

function sectionPair(name: string, kind: Kind, subject: string): Directive[] {
  const placement =
    kind === 'files' ? { contexts: ANYWHERE, override: OVERRIDE_CLASSES } : { contexts: SERVER_OR_HOST };
  return [false, true].map((isMatchForm) => ({
    name: `<${name}${isMatchForm ? 'Match' : ''}`,
    syntax: isMatchForm ? 'regex' : kind === 'files' ? 'name' : 'path',
    arity: [1, 2],
    ...placement,
    help: `Settings for ${subject}, chosen by ${isMatchForm ? 'a regular expression' : 'name or wildcard'}.`,
    apply: (args, scope) => openSection(kind, args, isMatchForm, scope),
  }));
}

export const sectionDirectives: Directive[] = [
  ...sectionPair('Directory', 'directory', 'directories and all below them'),
  ...sectionPair('Files', 'files', 'files in any directory'),
  ...sectionPair('Location', 'location', 'URL paths'),
  ...limitDirectives,
];
