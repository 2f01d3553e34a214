import { hexByte } from './bytes.ts';

const percentEncode = (char: string): string => `%${hexByte(char)}`;

/** Escapes a path as Apache does, lower-case hex digits included. */
export function escapePath(path: string): string {
  return path.replace(/[^\w$\-.+!*'(),:;@&=/~]/g, percentEncode);
}

export function percentDecode(text: string): string {
  return text.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

/** True for `scheme:...`, as opposed to a path. */
export function isUrl(text: string): boolean {
  return /^[a-z0-9+.-]+:/i.test(text);
}

/** Resolves `.` and `..` in an absolute path. Gives undefined when the path climbs above the root. */
export function normalizePath(path: string, mergeSlashes = true): string | undefined {
  if (!path.includes('/.') && !path.includes('//')) return path;
  const segments = path.split('/').slice(1);
  const kept: string[] = [];
  for (const [index, segment] of segments.entries()) {
    const last = index === segments.length - 1;
    if (segment === '..' && kept.pop() === undefined) return undefined;
    if (segment === '.' || segment === '..') {
      if (last) kept.push('');
    } else if (segment !== '' || last || !mergeSlashes) kept.push(segment);
  }
  return `/${kept.join('/')}`;
}

/** Up to and including the last slash. */
export function directoryOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/') + 1);
}

/** After the last slash, so empty for a path that ends in one. */
export function baseNameOf(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}
