import { type Directive, inert, valueDirective } from '../../config/directive.ts';
import { defineFlagSet } from '../../config/flag-set.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { anyText, onOff, parseKeyword } from '../../config/values.ts';
import { compileWildcard, hasWildcard, type WildcardTest } from '../../support/fnmatch.ts';
import { baseNameOf } from '../../support/url.ts';
import { INDEXES } from '../placements.ts';

export const IndexOption = {
  FancyIndexing: 1,
  HTMLTable: 2,
  FoldersFirst: 4,
  IgnoreCase: 8,
  IgnoreClient: 16,
  ScanHTMLTitles: 32,
  ShowForbidden: 64,
  SuppressColumnSorting: 128,
  SuppressDescription: 256,
  SuppressHTMLPreamble: 512,
  SuppressLastModified: 1024,
  SuppressSize: 2048,
  TrackModified: 4096,
  VersionSort: 8192,
  // These tune a layout that our page does not have.
  AddAltClass: 0,
  IconsAreLinks: 0,
  SuppressIcon: 0,
  SuppressRules: 0,
  UseOldDateFormat: 0,
  XHTML: 0,
  None: 0,
} as const;

/** By the letters of the query string: name, modified, size and description. */
export type Column = 'N' | 'M' | 'S' | 'D';

export const indexOptions = defineFlagSet(0);
export const listingType = defineSetting('text/html');
export const listingCharset = defineSetting('UTF-8');
export const defaultOrder = defineSetting<{ column: Column; isDescending: boolean }>({
  column: 'N',
  isDescending: false,
});
export const ignoredNames = defineSetting<{ tests: WildcardTest[]; resets: boolean }>(
  { tests: [], resets: false },
  (outer, inner) => (inner.resets ? inner : { tests: [...outer.tests, ...inner.tests], resets: false }),
);
export const descriptions = defineList<{ html: string; matches(path: string): boolean }>('inner-first');
export const headerName = defineSetting<string | undefined>(undefined);
export const readmeName = defineSetting<string | undefined>(undefined);
export const styleSheet = defineSetting<string | undefined>(undefined);
export const headInsert = defineSetting('');

const ANY_NUMBER = Number.POSITIVE_INFINITY;

/** Unlike Options, words with and without a sign may be mixed, and the lines of one scope add up. */
function setOption(word: string, scope: Scope): void {
  const [, sign, name = '', value] = /^([-+]?)([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
  if (/^(Icon(Width|Height)|(Name|Description)Width)$/i.test(name)) return;
  if (value) {
    scope.set(parseKeyword(name, { Type: listingType, Charset: listingCharset }), value);
    return;
  }
  const bit = parseKeyword(name, IndexOption);
  const { on, off } = scope.layer.own(indexOptions) ?? { on: 0, off: 0 };
  const isWhole = off === -1 && !/^none$/i.test(name);
  if (sign === '-') scope.set(indexOptions, { on: on & ~bit, off: off | bit });
  else if (sign === '+') scope.set(indexOptions, { on: on | bit, off });
  else scope.set(indexOptions, { on: (isWhole ? on : 0) | bit, off: -1 });
}

function ownIgnoredNames(scope: Scope): typeof ignoredNames.fallback {
  const own = scope.layer.own(ignoredNames) ?? { tests: [], resets: false };
  scope.set(ignoredNames, own);
  return own;
}

function describedFiles(pattern: string): (path: string) => boolean {
  if (pattern.includes('/')) return compileWildcard(pattern[0] === '/' ? pattern : `*/${pattern}`);
  const matches = hasWildcard(pattern) ? compileWildcard(pattern) : (name: string) => name.includes(pattern);
  return (path) => matches(baseNameOf(path));
}

export const autoindexDirectives: Directive[] = [
  {
    name: 'IndexOptions',
    syntax: '[+|-]option ...',
    arity: [0, ANY_NUMBER],
    ...INDEXES,
    help: 'What a directory listing shows, and how it is sorted.',
    apply(words, scope) {
      if (words.length > 1 && words.some((word) => /^none$/i.test(word))) throw new ConfigError('takes None alone');
      for (const word of words) setOption(word, scope);
    },
  },
  {
    name: 'IndexOrderDefault',
    syntax: 'Ascending|Descending Name|Date|Size|Description',
    arity: [2, 2],
    ...INDEXES,
    default: 'Ascending Name',
    help: 'The order of a listing, unless the client asks for another.',
    apply: ([direction, column = ''], scope) =>
      scope.set(defaultOrder, {
        isDescending: parseKeyword(direction, { Ascending: false, Descending: true }),
        column: parseKeyword<Column>(column, { Name: 'N', Date: 'M', Size: 'S', Description: 'D' }),
      }),
  },
  {
    name: 'IndexIgnore',
    syntax: 'wildcard ...',
    arity: [1, ANY_NUMBER],
    ...INDEXES,
    help: 'Names to leave out of listings. The files can still be fetched.',
    apply(patterns, scope) {
      // Only * and ? are special here.
      const tests = patterns.map((pattern) => compileWildcard(baseNameOf(pattern).replace(/[[\\]/g, '\\$&')));
      ownIgnoredNames(scope).tests.push(...tests);
    },
  },
  {
    name: 'IndexIgnoreReset',
    syntax: onOff.syntax,
    arity: [1, 1],
    ...INDEXES,
    help: 'Forgets the IndexIgnore lines of outer scopes.',
    apply([word], scope) {
      ownIgnoredNames(scope).resets = onOff.parse(word, scope);
    },
  },
  {
    name: 'AddDescription',
    syntax: 'html name ...',
    arity: [2, ANY_NUMBER],
    ...INDEXES,
    help: 'Describes files in a listing with columns.',
    apply: ([html, ...patterns], scope) =>
      scope.append(descriptions, ...patterns.map((pattern) => ({ html, matches: describedFiles(pattern) }))),
  },
  valueDirective(headerName, anyText('path'), {
    name: 'HeaderName',
    ...INDEXES,
    help: 'A file to show above a listing.',
  }),
  valueDirective(readmeName, anyText('path'), {
    name: 'ReadmeName',
    ...INDEXES,
    help: 'A file to show below a listing.',
  }),
  valueDirective(styleSheet, anyText('URL'), {
    name: 'IndexStyleSheet',
    ...INDEXES,
    help: 'A style sheet for listings.',
  }),
  valueDirective(headInsert, anyText('html'), {
    name: 'IndexHeadInsert',
    ...INDEXES,
    help: 'Markup for the head of listings.',
  }),
  ...inert(
    'AddAlt AddAltByEncoding AddAltByType AddIcon AddIconByEncoding AddIconByType DefaultIcon',
    'listings have no icons',
    INDEXES,
  ),
];
