import { type Directive, SERVER_OR_HOST } from '../config/directive.ts';
import { defineSetting, type Setting } from '../config/settings.ts';
import { ConfigError, place, type Source } from '../config/source.ts';
import { DECLINED, OK, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { serverNameOf, serverPortOf } from '../http/server-identity.ts';
import { lowerCase } from '../support/bytes.ts';
import { normalizePath } from '../support/url.ts';
import { climbsOutOf } from './alias/prefix.ts';
import { CGI_HANDLER } from './handler-names.ts';
import type { Module } from './module.ts';

type Piece = (name: string, request: Request) => string;

interface Template {
  text: string;
  pieces: Piece[];
  byAddress: boolean;
  source: Source;
}

const documentTemplate = defineSetting<Template | undefined>(undefined);
const scriptTemplate = defineSetting<Template | undefined>(undefined);

const SCRIPT_PREFIX = '/cgi-bin';
const PIECE = /[^%]+|%[%p]|%(-?\d\+?)(?:\.(-?\d\+?)|(?!\.))|%/g;

/** `2` is the second item, `-2` the last but one, a `+` adds all beyond it, and `0` is the whole. */
function selector(text: string, separator: string): (whole: string) => string {
  const position = Number.parseInt(text, 10);
  const isOpen = text.endsWith('+');
  return (whole) => {
    const items = whole.split(separator);
    if (position === 0) return whole;
    if (Math.abs(position) > items.length) return '_';
    const at = position > 0 ? position - 1 : items.length + position;
    return items.slice(isOpen && position < 0 ? 0 : at, isOpen && position > 0 ? undefined : at + 1).join(separator);
  };
}

function parsePieces(text: string): Piece[] {
  if (text[0] !== '/') throw new ConfigError(`takes an absolute path or none, got "${text}"`);
  return [...text.matchAll(PIECE)].map(([whole, parts, letters = '0']): Piece => {
    if (whole === '%') throw new ConfigError(`takes %%, %p, %N or %N.M in "${text}"; before a dot, write %N.0`);
    if (whole === '%p') return (_, request) => String(serverPortOf(request));
    if (parts === undefined) return () => (whole === '%%' ? '%' : whole);
    const [partsOf, lettersOf] = [selector(parts, '.'), selector(letters, '')];
    return (name) => lettersOf(partsOf(name));
  });
}

function translate(request: Request): Outcome {
  const { settings } = request.host;
  const { uri } = request;
  const forScripts = settings.get(scriptTemplate);
  const isScript = forScripts !== undefined && /^\/+cgi-bin\//.test(uri);
  const template = isScript ? forScripts : settings.get(documentTemplate);
  if (!template) return DECLINED;
  const name = template.byAddress ? request.connection.localAddress : serverNameOf(request).replace(/[[\]]/g, '');
  const directory = template.pieces.map((piece) => piece(lowerCase(name), request)).join('');
  const path = normalizePath(isScript ? uri.slice(uri.indexOf(SCRIPT_PREFIX) + SCRIPT_PREFIX.length) : uri);
  // Letters picked from a name can spell "..".
  if (path === undefined || climbsOutOf(template.text, directory)) {
    return request.refuse(403, 'vhost_alias', `${place(template.source)}: ${name}${uri} leads out of ${template.text}`);
  }
  const root = directory.endsWith('/') ? directory.slice(0, -1) : directory;
  request.filename = root + path;
  request.ownDocumentRoot = root;
  request.context = { prefix: isScript ? SCRIPT_PREFIX : '', root };
  request.isScriptAliased = isScript;
  if (isScript) request.handler = CGI_HANDLER;
  request.tracer?.note('alias', `${uri} maps to ${request.filename}`, template.source);
  return OK;
}

function directivePair(name: string, setting: Setting<Template | undefined>, subject: string): Directive[] {
  return [false, true].map((byAddress) => ({
    name: byAddress ? `${name}IP` : name,
    syntax: 'template|none',
    arity: [1, 1],
    contexts: SERVER_OR_HOST,
    help: `Builds ${subject} from the ${byAddress ? "server's address" : 'host name'}.`,
    apply([text], scope) {
      const isOff = lowerCase(text) === 'none';
      scope.set(setting, isOff ? undefined : { text, pieces: parsePieces(text), byAddress, source: scope.source });
    },
  }));
}

export const vhostAliasModule: Module = {
  name: 'vhost_alias',
  directives: [
    ...directivePair('VirtualDocumentRoot', documentTemplate, 'the document root'),
    ...directivePair('VirtualScriptAlias', scriptTemplate, 'the directory of `/cgi-bin/`'),
  ],
  hooks: { translate },
};
