import { type Directive, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import {
  defineDerived,
  defineList,
  defineMap,
  defineSetting,
  type Setting,
  type Settings,
} from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { readTextFile } from '../../config/text-file.ts';
import { anyText, oneOf, onOff } from '../../config/values.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { perRuntime } from '../../http/runtime.ts';
import { lowerCase, trim } from '../../support/bytes.ts';
import { isDirectory } from '../../support/file-info.ts';
import { baseNameOf } from '../../support/url.ts';
import { DIRECTORY_TYPE } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { loadTypes, typesFile } from './types-file.ts';

/** By lower-case extension without its dot. A Remove directive leaves an empty value, which hides mime.types too. */
export type ExtensionMap = Setting<ReadonlyMap<string, string>>;

const addedTypes: ExtensionMap = defineMap();
const addedHandlers: ExtensionMap = defineMap();
const addedCharsets: ExtensionMap = defineMap();
const addedEncodings: ExtensionMap = defineMap();
const addedLanguages: ExtensionMap = defineMap();
const defaultLanguage = defineSetting<string | undefined>(undefined);
const usesPathInfo = defineSetting(false);
const MULTIVIEWS_KINDS = ['Any', 'NegotiatedOnly', 'Handlers', 'Filters'] as const;
const multiviewsKinds = defineList<(typeof MULTIVIEWS_KINDS)[number]>('inner-only');
/** The maps of every AddX directive, by the kind of extension that MultiviewsMatch takes them for. */
const mapsByKind = {
  NegotiatedOnly: [] as ExtensionMap[],
  Handlers: [] as ExtensionMap[],
  Filters: [] as ExtensionMap[],
};

const typesByExtension = perRuntime(({ config }) => loadTypes(config));

const MAX_REMEMBERED_ENDINGS = 200;

interface Description {
  type: string | undefined;
  handler: string | undefined;
  encoding: string | undefined;
  languages: string[] | undefined;
}

/** All of a name after its first dot; leading dots belong to the name. */
function endingOf(path: string): string {
  const name = baseNameOf(path);
  let start = 0;
  while (name[start] === '.') start++;
  const dot = name.indexOf('.', start);
  return dot < 0 ? '' : name.slice(dot + 1);
}

/** In lower case. Every one of them counts, not only the last. */
export function extensionsOf(path: string): string[] {
  return lowerCase(endingOf(path)).split('.').filter(Boolean);
}

/** A charset from an extension replaces the type's own, and comes first among the parameters. */
function spellType(type: string, charset: string | undefined): string {
  const [name, ...parameters] = type.match(/(?:"[^"]*"|[^;])+/g)?.map(trim) ?? [];
  if (!charset) return [name, ...parameters].join('; ');
  return [name, `charset=${charset}`, ...parameters.filter((one) => !one.startsWith('charset='))].join('; ');
}

function describe(extensions: string[], settings: Settings, knownTypes: ReadonlyMap<string, string>): Description {
  const valuesIn = (map: ExtensionMap): string[] =>
    extensions.flatMap((extension) => settings.get(map).get(extension) || []);
  const type = extensions
    .flatMap((extension) => (settings.get(addedTypes).get(extension) ?? knownTypes.get(extension)) || [])
    .at(-1);
  const named = valuesIn(addedLanguages);
  const fallback = settings.get(defaultLanguage);
  return {
    type: type && spellType(type, valuesIn(addedCharsets).at(-1)),
    handler: valuesIn(addedHandlers).at(-1),
    encoding: valuesIn(addedEncodings).join(', ') || undefined,
    languages: named.length > 0 ? named : fallback ? [fallback] : undefined,
  };
}

const knownEndings = defineDerived(() => new Map<string, Description>());

function findType(request: Request): Outcome {
  const { settings } = request;
  if (isDirectory(request.file)) {
    request.contentType = DIRECTORY_TYPE;
    return OK;
  }
  const path = settings.get(usesPathInfo) ? request.filename + request.pathInfo : request.filename;
  const ending = endingOf(path);
  const known = settings.get(knownEndings);
  let description = known.get(ending);
  if (!description) {
    description = describe(extensionsOf(path), settings, typesByExtension(request.runtime));
    if (known.size >= MAX_REMEMBERED_ENDINGS) known.clear();
    known.set(ending, description);
  }
  request.contentType = description.type ?? request.contentType;
  request.contentEncoding = description.encoding;
  request.contentLanguages = description.languages;
  // A URL that is proxied keeps its handler, whatever it ends in.
  if (request.destination.kind !== 'proxy') request.handler = description.handler ?? request.handler;
  return request.contentType === undefined ? DECLINED : OK;
}

/** Whether MultiViews may add the extension to a name. */
export function isNegotiable(extension: string, { settings, runtime }: Request): boolean {
  const kinds = ['NegotiatedOnly' as const, ...settings.get(multiviewsKinds)];
  if (!settings.get(addedTypes).has(extension) && typesByExtension(runtime).has(extension)) return true;
  return kinds.some((kind) => kind === 'Any' || mapsByKind[kind].some((map) => settings.get(map).get(extension)));
}

const extensionKey = (extension: string): string => lowerCase(extension).replace(/^\./, '');

/** Declares AddX and RemoveX. */
export function extensionDirectives(name: string, map: ExtensionMap, syntax: string, meaning: string): Directive[] {
  mapsByKind[name === 'Handler' ? 'Handlers' : name.endsWith('Filter') ? 'Filters' : 'NegotiatedOnly'].push(map);
  return [
    {
      name: `Add${name}`,
      syntax: `${syntax} extension ...`,
      arity: [2, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: `Gives files with these extensions ${meaning}.`,
      apply([value, ...extensions], scope) {
        // A socket's path keeps its case. Within one scope a removal wins, wherever it stands.
        const stored = value.startsWith('proxy:') ? value : lowerCase(value);
        for (const key of extensions.map(extensionKey)) {
          if (map === addedTypes || scope.layer.own(map)?.get(key) !== '') scope.put(map, key, stored);
        }
      },
    },
    {
      name: `Remove${name}`,
      syntax: 'extension ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: `Undoes Add${name}.`,
      apply(extensions, scope) {
        for (const key of extensions.map(extensionKey)) scope.put(map, key, '');
      },
    },
  ];
}

export const mimeModule: Module = {
  name: 'mime',
  directives: [
    valueDirective(
      typesFile,
      { syntax: 'file', parse: (path, scope) => readTextFile(scope.path(path), scope) },
      {
        name: 'TypesConfig',
        contexts: MAIN_SERVER,
        default: 'a built-in list',
        help: 'The file that maps extensions to media types.',
      },
    ),
    ...extensionDirectives('Type', addedTypes, 'media-type', 'a media type'),
    ...extensionDirectives('Handler', addedHandlers, 'handler', 'a handler, such as `fcgid-script`'),
    ...extensionDirectives('Charset', addedCharsets, 'charset', 'a charset'),
    ...extensionDirectives('Encoding', addedEncodings, 'encoding', 'a Content-Encoding'),
    ...extensionDirectives('Language', addedLanguages, 'language', 'a Content-Language'),
    valueDirective(defaultLanguage, anyText('language'), {
      name: 'DefaultLanguage',
      ...FILE_INFO,
      help: 'The language of files whose extensions name none.',
    }),
    {
      name: 'MultiviewsMatch',
      syntax: 'Any|NegotiatedOnly|Handlers|Filters ...',
      arity: [1, 2],
      ...FILE_INFO,
      default: 'NegotiatedOnly',
      help: 'Which extensions MultiViews may add, beside those of types, languages, charsets and encodings.',
      apply(words, scope) {
        if (scope.frame.section?.kind === 'location')
          throw new ConfigError('cannot stand in <Location>: use <Directory>');
        scope.append(multiviewsKinds, ...words.map((word) => oneOf(...MULTIVIEWS_KINDS).parse(word, scope)));
        const kinds = new Set(scope.layer.own(multiviewsKinds));
        if (kinds.size > 1 && (kinds.has('Any') || kinds.has('NegotiatedOnly'))) {
          throw new ConfigError('can combine only Handlers and Filters');
        }
      },
    },
    valueDirective(usesPathInfo, onOff, {
      name: 'ModMimeUsePathInfo',
      contexts: ['directory'],
      help: 'Whether extensions are taken from the end of the path info.',
    }),
  ],
  // The built-in list is a package, which the worker may be unable to read later.
  prepare: (runtime) => void typesByExtension(runtime),
  hooks: { type: findType },
};
