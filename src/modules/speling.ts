// mod_speling, as Apache spells it: a URL that is nearly the name of a file leads to that file.
import type { Directive } from '../config/directive.ts';
import { defineSetting } from '../config/settings.ts';
import { onOff } from '../config/values.ts';
import { BudgetExceeded, spend } from '../http/budget.ts';
import { directoryNames } from '../http/directory-names.ts';
import { errorPageDetail } from '../http/error-page.ts';
import { DECLINED, HttpError, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { absoluteUrl } from '../http/server-identity.ts';
import { lowerCase } from '../support/bytes.ts';
import { escapeHtml } from '../support/escape.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import { baseNameOf, directoryOf, escapePath } from '../support/url.ts';
import type { Module } from './module.ts';
import { OPTIONS } from './placements.ts';

const MAX_SCANNED_NAMES = 100_000;
const MAX_CANDIDATES = 1000;

/** The likeliest first. The words are Apache's, since an ErrorDocument finds them in VARIANTS. */
const SLIPS = [
  'miscapitalized',
  'transposed characters',
  'character missing',
  'extra character',
  'mistyped character',
  'common basename',
] as const;
type Slip = (typeof SLIPS)[number];

const DEFAULTS = { isOn: false, isCaseOnly: false, matchesBasename: true };
/** One setting, since on Apache a scope that has any of the three directives inherits none of them. */
const spelling = defineSetting(DEFAULTS);

function typoBetween(asked: string, name: string): Slip | undefined {
  let at = 0;
  while (at < asked.length && asked[at] === name[at]) at++;
  const [left, right] = [asked.slice(at), name.slice(at)];
  if (left.length > 1 && right === left.charAt(1) + left.charAt(0) + left.slice(2)) return 'transposed characters';
  if (left && right && left.slice(1) === right.slice(1)) return 'mistyped character';
  if (left.slice(1) === right) return 'extra character';
  return left === right.slice(1) ? 'character missing' : undefined;
}

/** Both names are in lower case. */
function slipBetween(asked: string, name: string, { isCaseOnly, matchesBasename }: typeof DEFAULTS): Slip | undefined {
  if (asked === name) return 'miscapitalized';
  const typo = isCaseOnly ? undefined : typoBetween(asked, name);
  return typo ?? (matchesBasename && asked.split('.', 1)[0] === name.split('.', 1)[0] ? 'common basename' : undefined);
}

async function findCandidates(request: Request): Promise<{ name: string; slip: Slip }[]> {
  const directory = directoryOf(request.filename);
  const asked = lowerCase(baseNameOf(request.filename));
  const slipTo = (name: string) => slipBetween(asked, lowerCase(name), request.settings.get(spelling));
  let scanned = 0;
  const isNear = (name: string): boolean => {
    spend(request, 1);
    if (++scanned <= MAX_SCANNED_NAMES) return slipTo(name) !== undefined;
    throw new HttpError(500, `${directory} has more files than the limit of ${MAX_SCANNED_NAMES}`);
  };
  try {
    return (await directoryNames(request, directory, isNear, MAX_CANDIDATES))
      .sort()
      .map((name) => ({ name, slip: slipTo(name) as Slip }))
      .sort((one, other) => SLIPS.indexOf(one.slip) - SLIPS.indexOf(other.slip));
  } catch (error) {
    if (!(error instanceof HttpError) || error instanceof BudgetExceeded) throw error;
    request.log('speling', error.status === 500 ? 'warn' : 'info', `${request.uri} is not corrected: ${error.message}`);
    return [];
  }
}

async function correct(request: Request, parentUri: string): Promise<Outcome> {
  const candidates = await findCandidates(request);
  const [best, second] = candidates;
  // The very name is there when it is a broken link, and a redirect to that would never end.
  if (!best || candidates.some(({ name }) => name === baseNameOf(request.filename))) return DECLINED;
  const query = request.query === undefined ? '' : `?${request.query}`;
  const urlOf = (name: string): string => escapePath(parentUri + name + request.pathInfo) + query;
  if (best.slip !== 'common basename' && best.slip !== second?.slip) {
    request.log('speling', 'info', `${request.uri} is corrected to ${urlOf(best.name)}`);
    request.headersOut.set('Location', absoluteUrl(request, urlOf(best.name)));
    return 301;
  }
  const items = candidates.map(({ name, slip }) => {
    const url = escapeHtml(urlOf(name));
    return `<li><a href="${url}">${url}</a> (${slip})</li>\n`;
  });
  request.setNote(errorPageDetail, `<p>These documents have a similar name:</p>\n<ul>\n${items.join('')}</ul>\n`);
  request.env.merge('VARIANTS', candidates.map(({ name, slip }) => `"${urlOf(name)}";"${slip}"`).join());
  return 300;
}

function checkSpelling(request: Request): MaybePromise<Outcome> {
  if (request.file || !request.settings.get(spelling).isOn) return DECLINED;
  const { method, parent, destination, filename, pathInfo, uri } = request;
  if ((method !== 'GET' && method !== 'HEAD') || parent || destination.kind !== 'file') return DECLINED;
  const ending = `/${baseNameOf(filename)}${pathInfo}`;
  return uri !== '/' && uri.endsWith(ending)
    ? correct(request, uri.slice(0, uri.length - ending.length + 1))
    : DECLINED;
}

function flag(name: string, key: keyof typeof DEFAULTS, help: string): Directive {
  return {
    name,
    syntax: onOff.syntax,
    arity: [1, 1],
    ...OPTIONS,
    default: DEFAULTS[key] ? 'On' : 'Off',
    help,
    apply: ([text], scope) =>
      scope.set(spelling, { ...(scope.layer.own(spelling) ?? DEFAULTS), [key]: onOff.parse(text, scope) }),
  };
}

export const spelingModule: Module = {
  name: 'speling',
  directives: [
    flag('CheckSpelling', 'isOn', 'Redirects a URL that differs from a file in letter case or by one slip.'),
    flag('CheckCaseOnly', 'isCaseOnly', 'Corrects letter case, and no other slip.'),
    flag('CheckBasenameMatch', 'matchesBasename', 'Offers the files that differ only in their extensions.'),
  ],
  hooks: { lateFixup: checkSpelling },
};
