import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { isRedirect } from '../../http/outcome.ts';
import { STATUS_CODES } from '../../http/registered-names.ts';
import { hexByte, lowerCase } from '../../support/bytes.ts';
import { leadingInteger, type RuleArguments } from './arguments.ts';
import { cookieEffect, variableEffect } from './effects.ts';
import { Flags } from './rule.ts';
import { compileTemplate } from './template.ts';

const DEFAULT_MAX_ROUNDS = 32_000;
const NAMED_STATUSES = new Map(Object.entries({ permanent: 301, temp: 302, seeother: 303 }));

const SHORT_NAMES = new Map(
  Object.entries({
    backrefescaping: 'b',
    backrefernoplus: 'bnp',
    backrefnoplus: 'bnp',
    chain: 'c',
    cookie: 'co',
    discardpath: 'dpi',
    discardpathinfo: 'dpi',
    env: 'e',
    forbidden: 'f',
    gone: 'g',
    handler: 'h',
    last: 'l',
    next: 'n',
    nocase: 'nc',
    noescape: 'ne',
    nosubreq: 'ns',
    proxy: 'p',
    passthrough: 'pt',
    qsappend: 'qsa',
    qsdiscard: 'qsd',
    qslast: 'qsl',
    redirect: 'r',
    skip: 's',
    type: 't',
  }),
);

const SWITCHES = new Map<string, Partial<Flags>>(
  Object.entries({
    c: { chains: true },
    dpi: { discardsPathInfo: true },
    end: { ends: true },
    f: { status: 403 },
    g: { status: 410 },
    l: { isLast: true },
    nc: { ignoresCase: true },
    ne: { escapes: false },
    ns: { skipsSubrequests: true },
    p: { proxies: true },
    pt: { passesThrough: true },
    qsa: { appendsQuery: true },
    qsd: { discardsQuery: true },
    qsl: { splitsAtLastMark: true },
    unc: { keepsLeadingSlashes: true },
    unsafeallow3f: { allowsExpandedMark: true },
    unsafeprefixstat: { allowsAnyPath: true },
  }),
);

const ESCAPING_FLAGS = ['b', 'bctls', 'bne', 'bnp'];

function parseStatus(text: string, scope: Scope): number {
  if (!/^\d/.test(text)) {
    const named = NAMED_STATUSES.get(lowerCase(text));
    if (!named && text !== '') scope.warn(`R=${text} names no status, and redirects with 302`);
    return named ?? 302;
  }
  const status = leadingInteger(text);
  if (status >= 200 && status !== 418 && STATUS_CODES[status]) return status;
  throw new ConfigError(`has R=${text}, which is not a known HTTP status from 200 up`);
}

/** `given` has the values of B, BCTLS, BNE and BNP. */
function groupEscaper(given: ReadonlyMap<string, string>): Flags['escapeGroup'] {
  if (given.get('bne') === '') throw new ConfigError('needs the characters that BNE spares, as in [B,BNE=/]');
  if (!given.has('b') && !given.has('bctls')) return undefined;
  const listed = given.get('b') ?? '';
  const spared = given.get('bne') ?? '';
  const isChosen = (char: string): boolean =>
    listed.includes(char) || (given.has('bctls') ? char <= ' ' || char === '\x7f' : listed === '');
  const escapeChar = (char: string): string => {
    if (!isChosen(char) || spared.includes(char)) return char;
    return char === ' ' && !given.has('bnp') ? '+' : `%${hexByte(char)}`;
  };
  return (text) => text.replace(/\W/g, escapeChar);
}

export function parseFlags(given: RuleArguments['flags'], scope: Scope): Flags {
  const flags = new Flags();
  const escaping = new Map<string, string>();
  const cookies: Flags['effects'] = [];
  for (const { name: spelled, value, written } of given) {
    const name = SHORT_NAMES.get(spelled) ?? spelled;
    if (SWITCHES.has(name)) Object.assign(flags, SWITCHES.get(name));
    else if (ESCAPING_FLAGS.includes(name)) escaping.set(name, value);
    else if (name === 'e') flags.effects.push(variableEffect(value, scope));
    else if (name === 'co') cookies.push(cookieEffect(value, scope));
    else if (name === 't') flags.type = compileTemplate(value, scope);
    else if (name === 'h') flags.handler = compileTemplate(value, scope);
    else if (name === 's') flags.skip = Math.max(0, leadingInteger(value));
    else if (name === 'n') flags.maxRounds = value ? Math.max(1, leadingInteger(value)) : DEFAULT_MAX_ROUNDS;
    else if (name === 'r') {
      const status = parseStatus(value, scope);
      flags[isRedirect(status) ? 'redirect' : 'status'] = status;
      flags.skipsSubrequests = true;
    } else throw new ConfigError(`has the unknown flag "${written}"; docs/rewriting.md lists the flags`);
  }
  flags.effects.push(...cookies);
  flags.escapeGroup = groupEscaper(escaping);
  return flags;
}
