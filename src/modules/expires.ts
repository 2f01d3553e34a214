import { valueDirective } from '../config/directive.ts';
import type { Scope } from '../config/scope.ts';
import { defineMap, defineSetting } from '../config/settings.ts';
import { ConfigError } from '../config/source.ts';
import { onOff, parseInteger } from '../config/values.ts';
import type { Request } from '../http/request.ts';
import { mediaTypeOf } from '../http/response-head.ts';
import { lowerCase, trim } from '../support/bytes.ts';
import type { Module } from './module.ts';
import { INDEXES } from './placements.ts';

interface Lifetime {
  isFromModification: boolean;
  seconds: number;
}

const isActive = defineSetting(false);
const defaultLifetime = defineSetting<Lifetime | undefined>(undefined);
const lifetimesByType = defineMap<string, Lifetime>();

const DAY = 86_400;
/** Apache reads only as much of a unit as tells it from the others. */
const SECONDS_IN = Object.entries({ y: 365 * DAY, mo: 30 * DAY, w: 7 * DAY, d: DAY, h: 3600, mi: 60, s: 1 });
const MAX_SECONDS = 1000 * 365 * DAY;

function parseCode(text: string, scope: Scope): Lifetime {
  if (!/^[AM]-?\d+$/.test(text)) {
    scope.warn(`"${text}" is read as A or M and a number of seconds; start "access plus ..." with a small letter`);
  }
  return { isFromModification: text[0] === 'M', seconds: Number.parseInt(text.slice(1), 10) || 0 };
}

function parsePhrase(text: string): Lifetime {
  const [base = '', ...words] = lowerCase(trim(text)).split(/[ \t]+/);
  const fault = new ConfigError(`takes a time such as "access plus 1 month 2 days" or A3600, got "${text}"`);
  if (!/^[anm]/.test(base)) throw fault;
  let seconds = 0;
  for (let at = words[0]?.startsWith('p') ? 1 : 0; at < words.length; at += 2) {
    const unit = SECONDS_IN.find(([prefix]) => words[at + 1]?.startsWith(prefix));
    if (!unit) throw fault;
    seconds += parseInteger(words[at] as string, words[at + 1] as string) * unit[1];
  }
  return { isFromModification: base[0] === 'm', seconds };
}

function parseLifetime(text: string, scope: Scope): Lifetime {
  const lifetime = /^[AM]/.test(text) ? parseCode(text, scope) : parsePhrase(text);
  if (lifetime.seconds > MAX_SECONDS) throw new ConfigError(`takes at most 1000 years, got "${text}"`);
  return lifetime;
}

function lifetimeOf(request: Request): Lifetime | undefined {
  const byType = request.settings.get(lifetimesByType);
  const type = lowerCase(mediaTypeOf(request));
  return byType.get(type) ?? byType.get(`${type.split('/', 1)[0]}/*`) ?? request.settings.get(defaultLifetime);
}

function setExpiry(request: Request): void {
  const { headersOut, exchange, file } = request;
  if (!request.settings.get(isActive) || request.status >= 400) return;
  if (headersOut.has('expires') || request.headersAlways.has('expires')) return;
  const lifetime = lifetimeOf(request);
  const base = lifetime?.isFromModification ? file?.mtimeMs : exchange.receivedAt;
  if (!lifetime || base === undefined) return;
  const expiresAt = Math.max(exchange.receivedAt, base + lifetime.seconds * 1000);
  headersOut.merge('Cache-Control', `max-age=${Math.floor((expiresAt - exchange.receivedAt) / 1000)}`);
  headersOut.set('Expires', new Date(expiresAt).toUTCString());
}

const LIFETIME = '"access|modification [plus] number unit ..."';

export const expiresModule: Module = {
  name: 'expires',
  directives: [
    valueDirective(isActive, onOff, {
      name: 'ExpiresActive',
      ...INDEXES,
      help: 'Whether responses get Expires and `Cache-Control: max-age`.',
    }),
    valueDirective(
      defaultLifetime,
      { syntax: LIFETIME, parse: parseLifetime },
      { name: 'ExpiresDefault', ...INDEXES, help: 'How long a response stays fresh, unless ExpiresByType says.' },
    ),
    {
      name: 'ExpiresByType',
      syntax: `media-type ${LIFETIME}`,
      arity: [2, 2],
      ...INDEXES,
      help: 'How long responses of one type, or of all types such as `image/*`, stay fresh.',
      apply([type, lifetime = ''], scope) {
        if (!type.includes('/')) throw new ConfigError(`takes a media type such as text/css, got "${type}"`);
        scope.put(lifetimesByType, lowerCase(type), parseLifetime(lifetime, scope));
      },
    },
  ],
  hooks: { beforeHeaders: setExpiry },
};
