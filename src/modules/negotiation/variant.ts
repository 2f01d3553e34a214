import type { Request } from '../../http/request.ts';
import { lowerCase, trim } from '../../support/bytes.ts';

/** An item of an Accept header, or a media type, in lower case. */
export interface Preference {
  name: string;
  /** `q` or `qs`. */
  quality: number;
  level: number;
  charset: string | undefined;
}

/** One of the forms in which a resource exists. */
export interface Variant {
  /** A file name, or the URL that a type map gives. */
  name: string;
  /** Its quality is that of the source. */
  type: Preference;
  languages: readonly string[];
  encoding: string | undefined;
  length: number | undefined;
  description?: string;
  /** The content, where a type map holds it. */
  body?: string;
  /** The subrequest that found it. */
  found?: Request;
}

export function parsePreference(text: string): Preference {
  const [name = '', ...parameters] = lowerCase(text).split(';').map(trim);
  const preference: Preference = { name, quality: 1, level: name === 'text/html' ? 2 : 0, charset: undefined };
  for (const parameter of parameters) {
    const [key, value = ''] = parameter.split('=').map((part) => trim(part).replaceAll('"', ''));
    if (key === 'q' || key === 'qs') preference.quality = /^[0.]/.test(value) ? Number.parseFloat(value) || 0 : 1;
    else if (key === 'level') preference.level = Number.parseInt(value, 10) || preference.level;
    else if (key === 'charset') preference.charset = value;
  }
  return preference;
}

/** Undefined when the client did not send the header. */
export function preferencesIn({ headersIn }: Request, header: string): Preference[] | undefined {
  return headersIn.get(header)?.split(',').map(parsePreference);
}

/** `x-gzip` and `gzip` are one encoding. */
export const plainEncoding = (name: string): string => name.replace(/^x-/, '');
