import { decodeText, EncodingError } from '../../../grammar/config/encoding.ts';
import { discardBody } from '../../http/body.ts';
import { siteOf } from '../../http/budget.ts';
import { HttpError, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { findFile, readStartOf } from '../../http/request-files.ts';
import { sendResponse } from '../../http/response.ts';
import { redirectInternally } from '../../http/serve.ts';
import { lookUpFile } from '../../http/subrequest.ts';
import { lowerCase, trim } from '../../support/bytes.ts';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { Job, type Steps } from '../../support/steps.ts';
import { directoryOf, escapePath } from '../../support/url.ts';
import { negotiate } from './negotiate.ts';
import { parsePreference, type Variant } from './variant.ts';

export const TYPE_MAP_HANDLERS = ['type-map', 'application/x-type-map'];
export const MAX_VARIANTS = 500;
const MAX_TYPE_MAP_BYTES = 1024 * 1024;

/** Header names in lower case. */
type Section = Map<string, string>;

async function readText(request: Request): Promise<string> {
  const { filename: path, file } = request;
  try {
    const size = file?.size ?? 0;
    if (size > MAX_TYPE_MAP_BYTES) throw new Error(`${path} is larger than the limit of ${MAX_TYPE_MAP_BYTES} bytes`);
    return decodeText(await readStartOf(request, path, size));
  } catch (error) {
    const status = error instanceof EncodingError ? 500 : ({ ENOENT: 404, EACCES: 403 }[errorCode(error) ?? ''] ?? 500);
    throw new HttpError(status, `cannot read the type map ${path}: ${errorMessage(error)}`, 'negotiation');
  }
}

/** Blank lines part the sections. An indented line continues a header, and `Body:MARK` runs up to the next MARK. */
function* parseSections(text: string, path: string): Steps<Section[]> {
  const sections: Section[] = [new Map()];
  const line = /[^\n]*(?:\n[ \t]+[^ \t\r\n][^\n]*)*\n?/y;
  while (line.lastIndex < text.length) {
    yield;
    const start = line.lastIndex;
    const fault = (message: string): HttpError =>
      new HttpError(500, `${path}:${text.slice(0, start).split('\n').length}: ${message}`, 'negotiation');
    const whole = line.exec(text)?.[0] ?? '';
    const section = sections.at(-1) as Section;
    const colon = whole.indexOf(':');
    if (trim(whole) === '' && section.size > 0) sections.push(new Map());
    if (trim(whole) === '' || whole[0] === '#') continue;
    if (colon < 0) throw fault('a line of a type map needs the form "Header: value"');
    const name = lowerCase(trim(whole.slice(0, colon)));
    if (name !== 'body') {
      section.set(name, trim(whole.slice(colon + 1).replace(/\([^()]*\)|[\r\n]/g, ' ')));
      continue;
    }
    const [first = ''] = whole.split('\n', 1);
    const mark = trim(first.slice(colon + 1));
    const from = start + first.length + 1;
    const end = mark === '' ? -1 : text.indexOf(mark, from);
    if (end < 0) throw fault(`the body needs a mark after "Body:", and the same mark at its end`);
    section.set(name, text.slice(from, end));
    line.lastIndex = text.indexOf('\n', end) + 1 || text.length;
  }
  return sections;
}

async function variantOf(section: Section, request: Request): Promise<Variant> {
  const name = section.get('uri')?.split(/[ \t;,]/, 1)[0] ?? '';
  const body = section.get('body');
  const type = section.get('content-type');
  const length = /^\d+$/.exec(section.get('content-length') ?? '')?.[0];
  return {
    name,
    // Apache gives an entry without a type no quality, so that it is never chosen.
    type: parsePreference(type ?? ';qs=0'),
    languages: lowerCase(section.get('content-language') ?? '').match(/[^ \t,;]+/g) ?? [],
    encoding: lowerCase(section.get('content-encoding') ?? '') || undefined,
    length:
      body?.length ?? (length ? Number(length) : (await findFile(request, directoryOf(request.filename) + name))?.size),
    description: section.get('description'),
    body,
  };
}

export async function readTypeMap(request: Request): Promise<Variant[]> {
  const path = request.filename;
  const describesContent = (section: Section): boolean => [...section.keys()].some((key) => key.startsWith('content-'));
  const sections = (await new Job(parseSections(await readText(request), path)).inTurns(siteOf(request))).filter(
    (section) => section.has('body') || (section.has('uri') && describesContent(section)),
  );
  if (sections.length > MAX_VARIANTS) {
    throw new HttpError(500, `${path} has more variants than the limit of ${MAX_VARIANTS}`, 'negotiation');
  }
  return Promise.all(sections.map((section) => variantOf(section, request)));
}

async function sendBody({ type, languages, encoding, body = '' }: Variant, request: Request): Promise<number> {
  await discardBody(request);
  request.contentType = type.charset ? `${type.name}; charset=${type.charset}` : type.name;
  request.contentLanguages = languages.length > 0 ? [...languages] : undefined;
  request.contentEncoding = encoding;
  return sendResponse(request, Buffer.from(body, 'latin1'));
}

export async function serveTypeMap(request: Request): Promise<Outcome> {
  const { uri, pathInfo, query, filename } = request;
  if (!request.file) return request.refuse(404, 'negotiation', `there is no type map ${filename}`);
  const best = await negotiate(await readTypeMap(request), request, false);
  if (typeof best === 'number') return best;
  if (best.body !== undefined) return sendBody(best, request);
  if (TYPE_MAP_HANDLERS.includes((await lookUpFile(request, best.name)).handler ?? '')) {
    return request.refuse(506, 'negotiation', `${filename} names ${best.name}, which is a type map itself`);
  }
  const directory = directoryOf(uri.endsWith(pathInfo) ? uri.slice(0, uri.length - pathInfo.length) : uri);
  const target = escapePath(directory) + best.name + escapePath(pathInfo);
  return redirectInternally(request, query === undefined ? target : `${target}?${query}`);
}
