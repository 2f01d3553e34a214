import { type Arguments, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { oneOf, onOff } from '../../config/values.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { languagePriority, priorityUses } from './choose.ts';
import { findMultiViews } from './multiviews.ts';
import { cachesNegotiated } from './negotiate.ts';
import { serveTypeMap, TYPE_MAP_HANDLERS } from './type-map.ts';
import { plainEncoding, preferencesIn } from './variant.ts';

/** `AddEncoding x-gzip` is common, and a client that asks for `gzip` must be told `gzip`. */
function spellEncodingAsAsked(request: Request): Outcome {
  if (request.contentEncoding === undefined || !request.runtime.config.hasModule('negotiation')) return DECLINED;
  const plain = plainEncoding(request.contentEncoding);
  const asked = preferencesIn(request, 'accept-encoding')?.map(({ name }) => name);
  request.contentEncoding = [plain, `x-${plain}`].find((name) => asked?.includes(name)) ?? request.contentEncoding;
  return DECLINED;
}

function setPriorityUses(words: Arguments, scope: Scope): void {
  const uses = words.map((word) => oneOf('None', 'Prefer', 'Fallback').parse(word, scope));
  if (uses.includes('None') && uses.length > 1) throw new ConfigError('takes None alone');
  const own = scope.layer.own(priorityUses);
  scope.set(priorityUses, {
    prefer: own?.prefer || uses.includes('Prefer'),
    fallback: own?.fallback || uses.includes('Fallback'),
  });
}

export const negotiationModule: Module = {
  name: 'negotiation',
  directives: [
    {
      name: 'LanguagePriority',
      syntax: 'language ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: "The order of languages where the client's wishes do not decide.",
      apply: (languages, scope) => scope.append(languagePriority, ...languages.map(lowerCase)),
    },
    {
      name: 'ForceLanguagePriority',
      syntax: 'None|Prefer|Fallback ...',
      arity: [1, 2],
      ...FILE_INFO,
      default: 'Prefer',
      help: 'Whether LanguagePriority settles ties (Prefer), and stands in when no language is accepted (Fallback).',
      apply: setPriorityUses,
    },
    valueDirective(cachesNegotiated, onOff, {
      name: 'CacheNegotiatedDocs',
      contexts: SERVER_OR_HOST,
      help: 'Whether HTTP/1.0 caches may keep negotiated responses.',
    }),
  ],
  hooks: { type: findMultiViews, fixup: spellEncodingAsAsked },
  handlers: Object.fromEntries(TYPE_MAP_HANDLERS.map((name) => [name, serveTypeMap])),
};
