import { decodeText } from '../../../grammar/config/encoding.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError, place, type Source } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { siteOf } from '../../http/budget.ts';
import type { Request } from '../../http/request.ts';
import { lookAt, readThrough } from '../../http/request-files.ts';
import { mayWait, untilAnswered, Waiting } from '../../http/waiting.ts';
import { lowerCase, upperCase } from '../../support/bytes.ts';
import { errorMessage } from '../../support/errors.ts';
import { FileCache } from '../../support/file-cache.ts';
import { fileInfoIfReachable } from '../../support/file-info.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { Job, type Steps } from '../../support/steps.ts';
import { escapePath, percentDecode } from '../../support/url.ts';
import type { Pass } from './pass.ts';
import { programLookup } from './program-maps.ts';
import { hostRules } from './settings.ts';

/** Undefined when the map has no value. Throws when that cannot be told. */
export type Lookup = (key: string, request: Request) => MaybePromise<string | undefined>;

export interface RewriteMap {
  lookUp: Lookup;
  source: Source;
}

const MAX_MAP_BYTES = 32 * 1024 * 1024;
const LINES_PER_STEP = 256;
/** Only the server config declares maps, so there is room for each, and none is parsed again until it changes. */
const mapFiles = new FileCache<Job<Map<string, string>>>({
  maxFileBytes: MAX_MAP_BYTES,
  maxTotalBytes: Number.POSITIVE_INFINITY,
});

const FUNCTIONS: Record<string, Lookup> = {
  tolower: lowerCase,
  toupper: upperCase,
  escape: escapePath,
  unescape: (key) => percentDecode(key).split('\0', 1)[0],
};

/** A key and a value on each line. An indented line is a comment, and the first line for a key wins. */
function* parseMapFile(content: Buffer): Steps<Map<string, string>> {
  const entries = new Map<string, string>();
  let lines = 0;
  for (const [, key = '', value = ''] of decodeText(content).matchAll(/^(?!#)([^ \t-\r]+)[ \t]+([^ \t-\r]+)/gm)) {
    if (!entries.has(key)) entries.set(key, value);
    if (++lines % LINES_PER_STEP === 0) yield;
  }
  return entries;
}

const startParsing = (content: Buffer): Job<Map<string, string>> => new Job(parseMapFile(content));

function readMap(request: Request, path: string): MaybePromise<Map<string, string>> {
  const info = lookAt(request, path);
  if (!info) throw new Error(`${path} is gone`);
  const job = readThrough(request, mapFiles, path, info, startParsing);
  return mayWait(request) ? job.inTurns(siteOf(request)) : job.atOnce();
}

function fileLookup(name: string, isRandom: boolean, scope: Scope): Lookup {
  const path = scope.path(name);
  if (scope.checksFiles && !fileInfoIfReachable(path))
    throw new ConfigError(`names ${path}, which does not exist`, 'absent');
  return (key, request) =>
    andThen(untilAnswered(request, readMap, path), (entries) => {
      const value = entries.get(key);
      const choices = isRandom ? value?.split('|') : undefined;
      return choices ? choices[Math.floor(Math.random() * choices.length)] : value;
    });
}

export function parseMap(text: string, account: string | undefined, scope: Scope): RewriteMap {
  const [, prefix = 'txt', rest = text] = /^(txt|rnd|int|prg|dbm(?:=\w*)?|dbd|fastdbd):(.*)$/is.exec(text) ?? [];
  const type = lowerCase(prefix);
  const { source } = scope;
  if (type === 'txt' || type === 'rnd') return { source, lookUp: fileLookup(rest, type === 'rnd', scope) };
  if (type === 'int') return { source, lookUp: parseKeyword(rest, FUNCTIONS) };
  if (type === 'prg') return { source, lookUp: programLookup(rest, account, scope) };
  const advice = type.startsWith('dbm')
    ? 'name the text file that it was made from, as txt:FILE, which is kept in memory and is as fast'
    : 'export the table to a txt: map, or query it from a prg: map';
  throw new ConfigError(`of type ${prefix} is not supported: ${advice}`, 'unsupported');
}

/** `site` is the place in a rule that asks. A map that fails ends the request, since a rule may deny by it. */
export function lookUpInMap(pass: Pass, site: { name: string }, key: string): string | undefined {
  const { request, rule } = pass;
  const map = request.host.settings.get(hostRules)?.maps.get(site.name);
  if (!map) {
    const advice = 'declare it with RewriteMap in this host, or inherit it with RewriteOptions';
    request.log('rewrite', 'warn', `${rule && place(rule.source)}: there is no map "${site.name}": ${advice}`);
    return undefined;
  }
  const fail = (error: unknown): never => {
    throw pass.refusal(500, `the map "${site.name}" of ${place(map.source)} failed: ${errorMessage(error)}`);
  };
  try {
    const value = pass.awaited(site, () => map.lookUp(key, request));
    pass.trace?.(
      'trace5',
      `map lookup: map=${site.name} key=${key} -> ${value === undefined ? 'none' : `val=${value}`}`,
    );
    return value;
  } catch (error) {
    if (error instanceof Waiting) throw new Waiting(error.answered.catch(fail));
    return fail(error);
  }
}
