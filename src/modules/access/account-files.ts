// AuthUserFile and AuthGroupFile.
import { decodeConfig } from '../../../grammar/config/encoding.ts';
import { splitWords } from '../../../grammar/config/words.ts';
import { defineSetting } from '../../config/settings.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase, trim } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { FileCache } from '../../support/file-cache.ts';
import { fileInfo } from '../../support/file-info.ts';

const MAX_ACCOUNT_FILE_BYTES = 16 * 1024 * 1024;
const LIMITS = { maxFileBytes: MAX_ACCOUNT_FILE_BYTES, maxTotalBytes: 2 * MAX_ACCOUNT_FILE_BYTES };

export const userFile = defineSetting<string | undefined>(undefined);
export const groupFile = defineSetting<string | undefined>(undefined);

/** Both files are lines of `name:rest`, with the comments and continuation lines of a config. */
function* entriesOf(content: Buffer): Generator<[name: string, rest: string]> {
  const { text } = decodeConfig(content);
  for (const untrimmed of text.replace(/\\\r?\n/g, '').split(/[\r\n]+/)) {
    const line = trim(untrimmed);
    const colon = line.indexOf(':');
    if (colon >= 0 && line[0] !== '#') yield [line.slice(0, colon), line.slice(colon).replace(/^:+/, '')];
  }
}

/** Hashes by user. The first line for a user counts. */
export function parseUsers(content: Buffer): Map<string, string> {
  const hashes = new Map<string, string>();
  for (const [user, rest] of entriesOf(content)) if (!hashes.has(user)) hashes.set(user, rest.split(':', 1)[0] ?? '');
  return hashes;
}

/** Members by group. A group's name is compared without case, and it may have several lines. */
export function parseGroups(content: Buffer): Map<string, Set<string>> {
  const groups = new Map<string, Set<string>>();
  for (const [name, rest] of entriesOf(content)) {
    const group = lowerCase(trim(name));
    const members = groups.get(group) ?? new Set();
    for (const member of splitWords(rest)) members.add(member);
    groups.set(group, members);
  }
  return groups;
}

function cachedReader<T>(parse: (content: Buffer) => T): (path: string) => T {
  const cache = new FileCache<T>(LIMITS);
  return (path) => {
    // The traditional way to say "no such file is needed".
    if (path === '/dev/null') return parse(Buffer.alloc(0));
    const info = fileInfo(path);
    if (!info) throw new Error('there is no such file');
    return cache.get(path, info, parse);
  };
}

/** Throws when the file cannot be read. */
export const readUsers = cachedReader(parseUsers);
const readGroups = cachedReader(parseGroups);

/** Undefined, with the reason logged, when that cannot be told. */
export function isInAnyGroup(request: Request, names: readonly string[]): boolean | undefined {
  const path = request.settings.get(groupFile);
  try {
    if (path === undefined) throw new Error('none is set');
    const groups = readGroups(path);
    return names.some((name) => request.user !== undefined && groups.get(lowerCase(name))?.has(request.user));
  } catch (error) {
    const what = `Require group cannot read AuthGroupFile${path === undefined ? '' : ` ${path}`}`;
    request.log('authz_groupfile', 'error', `${what}, for ${request.uri}: ${errorMessage(error)}`);
    return undefined;
  }
}
