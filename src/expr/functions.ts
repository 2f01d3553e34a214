import { createHash } from 'node:crypto';
import { HttpError } from '../http/outcome.ts';
import { defineNote, type Request } from '../http/request.ts';
import { isInterruption, lookAt, lookAtIfReachable, readThrough } from '../http/request-files.ts';
import { hexByte, lowerCase, upperCase } from '../support/bytes.ts';
import { errorMessage } from '../support/errors.ts';
import { FileCache } from '../support/file-cache.ts';
import { isRegularFile } from '../support/file-info.ts';
import { escapePath, percentDecode } from '../support/url.ts';
import type { Evaluation } from './evaluation.ts';
import { lookUpTlsVariable } from './tls-variables.ts';

type StringFunction = (argument: string, evaluation: Evaluation) => string;

/** The notes that a config can name, by lower-case name: `note('x')` here and `%{x}n` in a log format. */
export const namedNotes = defineNote<Map<string, string | undefined>>('named notes');

export function setNamedNote(request: Request, name: string, value: string | undefined): void {
  request.setNote(namedNotes, (request.note(namedNotes) ?? new Map()).set(lowerCase(name), value));
}

const MAX_FILE_BYTES = 10 * 1024 * 1024;
const files = new FileCache<string>({ maxFileBytes: MAX_FILE_BYTES, maxTotalBytes: 2 * MAX_FILE_BYTES });

const beforeNul = (text: string): string => text.split('\0', 1)[0] as string;
const asText = (content: Buffer): string => beforeNul(content.toString('latin1'));
const digest = (algorithm: string) => (text: string) => createHash(algorithm).update(text, 'latin1').digest('hex');
const noteOf = (request: Request, name: string): string | undefined => request.note(namedNotes)?.get(lowerCase(name));
const osVariable = ({ runtime }: Request, name: string): string | undefined =>
  runtime.config.snapshot.environment.get(name);

function readFile(path: string, { request }: Evaluation): string {
  try {
    const info = lookAt(request, path);
    if (!info || !isRegularFile(info)) throw new Error('there is no such file');
    return readThrough(request, files, path, info, asText);
  } catch (error) {
    if (isInterruption(error)) throw error;
    throw new HttpError(500, `an expression cannot read ${path}: ${errorMessage(error)}`);
  }
}

function fileSize(path: string, { request }: Evaluation): string {
  const info = lookAtIfReachable(request, path);
  return String(isRegularFile(info) ? info?.size : 0);
}

function unescapeUrl(text: string): string {
  return /%(?:00|(?![\da-f]{2}))/i.test(text) ? '' : text.replace(/%(?!2f)../gi, percentDecode);
}

/** Decoding stops at the first character that is not base64. */
function decodeBase64(text: string): string {
  return asText(Buffer.from(/^[A-Za-z\d+/]*/.exec(text)?.[0] ?? '', 'base64'));
}

/** By lower-case name. */
export const stringFunctions: ReadonlyMap<string, StringFunction> = new Map(
  Object.entries<StringFunction>({
    req: (name, evaluation) => evaluation.header(name),
    http: (name, evaluation) => evaluation.header(name),
    req_novary: (name, { request }) => request.headersIn.get(name) ?? '',
    resp: (name, { request }) => request.headersOut.get(name) ?? request.headersAlways.get(name) ?? '',
    reqenv: (name, { request }) => request.env.get(name) ?? '',
    v: (name, { request }) => request.env.get(name) ?? '',
    osenv: (name, { request }) => osVariable(request, name) ?? '',
    note: (name, { request }) => noteOf(request, name) ?? '',
    env: (name, { request }) => noteOf(request, name) ?? request.env.get(name) ?? osVariable(request, name) ?? '',
    ssl: (name, { request }) => lookUpTlsVariable(request, upperCase(name)) ?? '',
    tolower: lowerCase,
    toupper: upperCase,
    escape: escapePath,
    unescape: unescapeUrl,
    base64: (text) => Buffer.from(text, 'latin1').toString('base64'),
    unbase64: decodeBase64,
    md5: digest('md5'),
    sha1: digest('sha1'),
    ldap: (text) => text.replace(/[^ -~]|["()*+,;<>\\]/g, (char) => `\\${hexByte(char)}`),
    file: readFile,
    filesize: fileSize,
  }),
);
