import { ANYWHERE, DIRECTORY, type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import { applyFlags } from '../../config/flag-set.ts';
import type { Scope } from '../../config/scope.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { oneOf, onOff, parseInteger } from '../../config/values.ts';
import { compileStringExpression, type StringExpression } from '../../expr/expression.ts';
import {
  acceptPathInfo,
  allowEncodedSlashes,
  cgiPassAuth,
  cgiRequestUri,
  defaultCharset,
  ETagPart,
  errorDocuments,
  fileETag,
  maxRanges,
  mergeSlashes,
} from '../../http/core-settings.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { untilAnswered } from '../../http/waiting.ts';
import { lowerCase, upperCase } from '../../support/bytes.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { isUrl } from '../../support/url.ts';
import { FILE_INFO } from '../placements.ts';

export const forcedHandler = defineSetting<StringExpression | undefined>(undefined);
const forcedType = defineSetting<string | undefined>(undefined);

const unlessNone = (text: string): string | undefined => (lowerCase(text) === 'none' ? undefined : text);

/** The first of the fixups, so that it overrules mod_mime and yields to mod_rewrite. */
export function applyForcedTypeAndHandler(request: Request): MaybePromise<Outcome> {
  return untilAnswered(request, forceTypeAndHandler, undefined);
}

function forceTypeAndHandler(request: Request): Outcome {
  const { settings } = request;
  request.contentType = settings.get(forcedType) ?? request.contentType;
  const handler = settings.get(forcedHandler)?.(request);
  if (handler !== undefined && handler !== 'none') request.handler = handler;
  return DECLINED;
}

function parseHandler(text: string, scope: Scope): StringExpression | undefined {
  if (!unlessNone(text)) return undefined;
  const expression = compileStringExpression(text, { scope });
  // A socket's path keeps its case.
  const normalize = (name: string): string => (name.startsWith('proxy:') ? name : lowerCase(name));
  if (/[%$\\]/.test(text)) return (request) => normalize(expression(request));
  const name = normalize(text);
  return () => name;
}

function addErrorDocument(statusText: string, document: string, scope: Scope): void {
  const status = parseInteger(statusText, 'an HTTP status', 200, 599);
  if (status === 401 && isUrl(document) && !document.includes(' ')) {
    scope.warn(
      'ErrorDocument 401 cannot be a full URL, since the client would never be asked to log in; it is not used',
    );
  } else
    scope.put(
      errorDocuments,
      status,
      lowerCase(document) === 'default' ? undefined : compileStringExpression(document, { scope }),
    );
}

function parseMaxRanges(text: string): number {
  const named: Record<string, number> = { default: maxRanges.fallback, unlimited: Number.POSITIVE_INFINITY, none: 0 };
  return Object.hasOwn(named, lowerCase(text)) ? (named[lowerCase(text)] as number) : parseInteger(text, 'ranges', 1);
}

function parseCharset(text: string): string | undefined {
  return /^off$/i.test(text) ? undefined : /^on$/i.test(text) ? 'iso-8859-1' : text;
}

/** Patterns are compiled under Apache's defaults, so a line may only restate them. */
function checkRegexOptions(words: readonly string[]): void {
  const options = new Set(/^[-+]/.test(words[0] ?? '') ? ['DOTALL', 'DOLLAR_ENDONLY'] : []);
  for (const word of words) {
    const name = upperCase(word.replace(/^[-+]/, ''));
    if (word[0] === '-') options.delete(name);
    else options.add(name);
  }
  if ([...options].sort().join() === 'DOLLAR_ENDONLY,DOTALL') return;
  const advice = String.raw`remove it, and write (?i), (?x), (?-s) or \Z in the patterns that need them`;
  throw new ConfigError(`is supported only with its default, DOTALL DOLLAR_ENDONLY: ${advice}`, 'unsupported');
}

const ETAG_BITS = { ...ETagPart, LMTime: ETagPart.MTime, LastModified: ETagPart.MTime, None: 0, All: 7 };

export const contentDirectives: Directive[] = [
  valueDirective(
    forcedHandler,
    { syntax: 'handler|None', parse: parseHandler },
    {
      name: 'SetHandler',
      ...FILE_INFO,
      help: 'Sends every file in scope to one handler, such as `fcgid-script`.',
    },
  ),
  valueDirective(
    forcedType,
    { syntax: 'type|None', parse: (text) => unlessNone(lowerCase(text)) },
    {
      name: 'ForceType',
      ...FILE_INFO,
      help: 'Gives every file in scope one media type.',
    },
  ),
  valueDirective(
    defaultCharset,
    { syntax: 'On|Off|charset', parse: parseCharset },
    {
      name: 'AddDefaultCharset',
      ...FILE_INFO,
      default: 'Off',
      help: 'The charset of `text/html` and `text/plain` responses that name none.',
    },
  ),
  {
    name: 'ErrorDocument',
    syntax: 'status text|/path|URL|default',
    arity: [2, 2],
    ...FILE_INFO,
    help: "Replaces the server's own page for a status.",
    apply: ([status, document = ''], scope) => addErrorDocument(status, document, scope),
  },
  valueDirective(acceptPathInfo, oneOf('On', 'Off', 'Default'), {
    name: 'AcceptPathInfo',
    ...FILE_INFO,
    help: 'Whether a URL may go on after the file name. By default only programs take that.',
  }),
  {
    name: 'FileETag',
    syntax: '[+|-]INode|MTime|Size|All|None ...',
    arity: [1, Number.POSITIVE_INFINITY],
    ...FILE_INFO,
    default: 'MTime Size',
    help: "What a static file's ETag is made from.",
    apply: (words, scope) => applyFlags(scope, fileETag, words, ETAG_BITS),
  },
  valueDirective(
    maxRanges,
    { syntax: 'default|unlimited|none|number', parse: parseMaxRanges },
    {
      name: 'MaxRanges',
      contexts: ANYWHERE,
      help: 'A request for more byte ranges than this gets the whole file.',
    },
  ),
  valueDirective(allowEncodedSlashes, oneOf('On', 'Off', 'NoDecode'), {
    name: 'AllowEncodedSlashes',
    contexts: SERVER_OR_HOST,
    help: 'Whether `%2F` in a path is decoded, refused with 404, or left as it is.',
  }),
  valueDirective(mergeSlashes, onOff, {
    name: 'MergeSlashes',
    contexts: SERVER_OR_HOST,
    help: 'Whether doubled slashes in a path are reduced to one.',
  }),
  valueDirective(cgiPassAuth, onOff, {
    name: 'CGIPassAuth',
    contexts: DIRECTORY,
    override: ['AuthConfig'],
    help: 'Whether programs see the Authorization header.',
  }),
  {
    name: 'RegexDefaultOptions',
    syntax: '[+|-]option ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: SERVER_OR_HOST,
    default: 'DOTALL DOLLAR_ENDONLY',
    help: 'The options of every regular expression. Only the default is accepted.',
    apply: checkRegexOptions,
  },
  {
    name: 'CGIVar',
    syntax: 'REQUEST_URI original-uri|current-uri',
    arity: [2, 2],
    contexts: DIRECTORY,
    override: ['FileInfo'],
    default: 'REQUEST_URI original-uri',
    help: 'Whether REQUEST_URI follows internal redirects.',
    apply([variable, rule = ''], scope) {
      oneOf('REQUEST_URI').parse(variable, scope);
      scope.set(cgiRequestUri, oneOf('original-uri', 'current-uri').parse(rule, scope));
    },
  },
];
