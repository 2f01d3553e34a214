// The `encoding` and `decoding` attributes of `echo` and `set`.
import { hexByte, lowerCase } from '../../support/bytes.ts';
import { escapePath, percentDecode } from '../../support/url.ts';
import { ElementError } from './scanner.ts';
import { bounded } from './variables.ts';

type Codings = ReadonlyMap<string, (text: string) => string>;

const MAX_CODINGS = 8;

const MARKUP = Object.entries({ lt: '<', gt: '>', amp: '&', quot: '"' });
/** From byte 192 on. Apache knows no name for the two that are not letters. */
const LETTERS = `Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml
  ETH Ntilde Ograve Oacute Ocirc Otilde Ouml - Oslash Ugrave Uacute Ucirc Uuml Yacute THORN szlig
  agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml
  eth ntilde ograve oacute ocirc otilde ouml - oslash ugrave uacute ucirc uuml yacute thorn yuml`.split(/\s+/);
const CHARACTERS = new Map([...MARKUP, ...LETTERS.map((name, at) => [name, String.fromCharCode(192 + at)] as const)]);
const ENTITIES = new Map(MARKUP.map(([name, char]) => [char, `&${name};`]));

/** Unlike `escapeHtml` it leaves the apostrophe, as pages that were written for Apache expect. */
export const encodeEntities = (text: string): string => text.replace(/[<>&"]/g, (char) => ENTITIES.get(char) ?? char);

/** A number that is no printable character of ISO 8859-1 is dropped. */
export function decodeEntities(text: string): string {
  return text.replace(/&(?:#(\d{1,9})|([a-z]{2,6}));/gi, (whole, digits?: string, name = '') => {
    if (digits === undefined) return CHARACTERS.get(name) ?? whole;
    return String.fromCharCode(Math.min(Number(digits), 256)).replace(/[^\t\n -~\xa1-\xff]/, '');
  });
}

const encodeForm = (text: string): string =>
  text.replace(/[^\w.*-]/g, (char) => (char === ' ' ? '+' : `%${hexByte(char)}`));

const ENCODINGS: Codings = new Map([
  ['none', (text: string) => text],
  ['url', escapePath],
  ['urlencoded', encodeForm],
  ['entity', encodeEntities],
  ['base64', (text) => Buffer.from(text, 'latin1').toString('base64')],
]);

const DECODINGS: Codings = new Map([
  ['none', (text: string) => text],
  ['url', percentDecode],
  ['urlencoded', (text) => percentDecode(text.replaceAll('+', ' '))],
  ['entity', decodeEntities],
  ['base64', (text) => Buffer.from(/^[A-Za-z\d+/]*/.exec(text)?.[0] ?? '', 'base64').toString('latin1')],
]);

function apply(codings: Codings, list: string, text: string): string {
  const names = lowerCase(list).match(/[^, \t]+/g) ?? [];
  if (names.length > MAX_CODINGS) throw new ElementError(`names more codings than the limit of ${MAX_CODINGS}`);
  let result = text;
  for (const name of names) {
    const coding = codings.get(name);
    if (!coding) throw new ElementError(`names the coding "${name}": use ${[...codings.keys()].join(', ')}`);
    result = bounded(coding(result));
  }
  return result;
}

/** Each is a list of names. A decoded NUL ends the value, since no program could be given it. */
export function recode(text: string, { decoding, encoding }: { decoding: string; encoding: string }): string {
  return apply(ENCODINGS, encoding, apply(DECODINGS, decoding, text).replace(/\0.*/s, ''));
}
