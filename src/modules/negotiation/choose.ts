// Apache's algorithm, as its manual sets it out under "Content Negotiation".
import { defineList, defineSetting } from '../../config/settings.ts';
import { spend } from '../../http/budget.ts';
import type { Request } from '../../http/request.ts';
import { giveWay } from '../../http/waiting.ts';
import { lowerCase } from '../../support/bytes.ts';
import { CGI_TYPE } from '../handler-names.ts';
import { type Preference, parsePreference, plainEncoding, preferencesIn, type Variant } from './variant.ts';

export const languagePriority = defineList<string>('inner-only');
export const priorityUses = defineSetting({ prefer: true, fallback: false });

const DEFAULT_CHARSET = 'iso-8859-1';
/** Acceptable, but after anything that was asked for. */
const LAST_RESORT = 0.0001;
const PARENT_LANGUAGE = 0.001;

interface Rating {
  variant: Variant;
  type: number;
  language: number;
  /** Higher for a language that is earlier in LanguagePriority. */
  priority: number;
  charset: number;
  encoding: number;
}

const named = (list: readonly Preference[], name: string): Preference | undefined =>
  list.find((one) => one.name === name);
const covers = (range: string, language: string): boolean => language === range || language.startsWith(`${range}-`);

function rateType({ type }: Variant, accepted: readonly Preference[]): number {
  const exact = accepted.find(({ name, level }) => name === type.name && level >= type.level);
  if (exact) return exact.quality;
  // A client that gives no weights is taken to mean its wildcards as afterthoughts.
  const isWeighted = accepted.some(({ name, quality }) => quality < 1 && name !== CGI_TYPE);
  const family = named(accepted, `${type.name.split('/')[0]}/*`);
  const wildcard = family ?? named(accepted, '*/*') ?? named(accepted, '*');
  return !wildcard || isWeighted ? (wildcard?.quality ?? 0) : family ? 0.02 : 0.01;
}

function rateLanguages(languages: readonly string[], accepted: readonly Preference[]): number {
  const qualities = languages.flatMap((language) => {
    const ranges = accepted.filter(({ name }) => covers(name, language));
    return (ranges.sort((one, other) => other.name.length - one.name.length)[0] ?? named(accepted, '*'))?.quality ?? [];
  });
  if (qualities.length > 0) return Math.max(...qualities);
  const parents = accepted.flatMap(({ name }) => (name.includes('-') ? name.split('-', 1) : []));
  return parents.some((parent) => languages.some((language) => language.startsWith(parent))) ? PARENT_LANGUAGE : 0;
}

function rateCharset({ type }: Variant, accepted: readonly Preference[] | undefined): number {
  const charset = type.charset ?? (type.name.startsWith('text/') ? DEFAULT_CHARSET : undefined);
  if (!accepted || !charset) return 1;
  return (named(accepted, charset) ?? named(accepted, '*'))?.quality ?? (charset === DEFAULT_CHARSET ? 1 : 0);
}

function rateEncoding({ encoding }: Variant, accepted: readonly Preference[] | undefined): number {
  const isPlain = !encoding || /^([78]bit|binary)$/.test(encoding);
  if (!accepted) return isPlain ? 1 : 0.5;
  const wanted = isPlain ? 'identity' : plainEncoding(encoding);
  const found = accepted.find(({ name }) => plainEncoding(name) === wanted) ?? named(accepted, '*');
  return found?.quality ?? (isPlain ? LAST_RESORT : 0);
}

async function rateAll(variants: readonly Variant[], request: Request, prefersScripts: boolean): Promise<Rating[]> {
  const types = preferencesIn(request, 'accept') ?? [parsePreference('*/*')];
  types.push({ ...parsePreference(CGI_TYPE), quality: prefersScripts ? 2 : 0.001 });
  const [languages, charsets, encodings] = ['language', 'charset', 'encoding'].map((dimension) =>
    preferencesIn(request, `accept-${dimension}`),
  );
  const { prefer, fallback } = request.settings.get(priorityUses);
  const priorities = request.settings.get(languagePriority);
  const unlabelled = variants.some((variant) => variant.languages.length > 0) ? LAST_RESORT : 1;
  const rate = (variant: Variant): Rating => {
    const own = variant.languages;
    const quality = own.length === 0 ? unlabelled : languages ? rateLanguages(own, languages) : 1;
    const rank = priorities.findIndex((range) => own.some((language) => covers(range, language)));
    const isRanked = rank >= 0 && (quality > 0 ? prefer : fallback);
    return {
      variant,
      type: rateType(variant, types) * variant.type.quality,
      language: quality || (isRanked ? LAST_RESORT : 0),
      priority: isRanked ? priorities.length - rank : 0,
      charset: rateCharset(variant, charsets),
      encoding: rateEncoding(variant, encodings),
    };
  };
  // The client and the tenant choose the lengths of these lists, so the work is paid for before it is done.
  const stepsPerLanguage = 1 + (languages?.length ?? 0) + priorities.length;
  const stepsPerVariant = types.length + (charsets?.length ?? 0) + (encodings?.length ?? 0) + priorities.length;
  const ratings: Rating[] = [];
  for (const variant of variants) {
    const isTurnOver = spend(request, stepsPerVariant + variant.languages.length * stepsPerLanguage);
    ratings.push(isTurnOver ? await giveWay(request, () => rate(variant)) : rate(variant));
  }
  return ratings;
}

const namesCharset = ({ type }: Variant): boolean => (type.charset ?? DEFAULT_CHARSET) !== DEFAULT_CHARSET;

function isBetter(one: Rating, best: Rating): boolean {
  const [variant, rival] = [one.variant, best.variant];
  const advantage =
    one.type - best.type ||
    one.language - best.language ||
    one.priority - best.priority ||
    (variant.type.name === rival.type.name ? variant.type.level - rival.type.level : 0) ||
    one.charset - best.charset ||
    Number(namesCharset(variant) && !namesCharset(rival)) ||
    one.encoding - best.encoding ||
    (rival.length ?? -1) - (variant.length ?? -1);
  return advantage > 0;
}

function bestOf(ratings: readonly Rating[]): Variant | undefined {
  const acceptable = ratings.filter(({ type, language, charset, encoding }) => type && language && charset && encoding);
  return acceptable.length === 0
    ? undefined
    : acceptable.reduce((best, one) => (isBetter(one, best) ? one : best)).variant;
}

function isEncodingRuledOut({ encoding, type }: Variant, { env }: Request): boolean {
  if (!encoding) return false;
  return env.has('no-gzip') || (env.get('gzip-only-text/html') === '1' && type.name !== 'text/html');
}

/** Undefined when the client accepts none of them. */
export async function chooseVariant(
  variants: readonly Variant[],
  request: Request,
  prefersScripts: boolean,
): Promise<Variant | undefined> {
  const ratings = (await rateAll(variants, request, prefersScripts)).filter(
    ({ variant }) => !isEncodingRuledOut(variant, request),
  );
  const preferred = lowerCase(request.env.get('prefer-language') ?? '');
  const inPreferred = ratings.filter(({ variant }) => variant.languages.includes(preferred));
  return bestOf(inPreferred.map((rating) => ({ ...rating, language: 1, priority: 0 }))) ?? bestOf(ratings);
}
