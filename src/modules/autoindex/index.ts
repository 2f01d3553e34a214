import { Writable } from 'node:stream';
import { discardBody } from '../../http/body.ts';
import { checkPreconditions } from '../../http/conditional.ts';
import { hasOption, Option } from '../../http/core-settings.ts';
import { directoryNames } from '../../http/directory-names.ts';
import type { Responder } from '../../http/hooks.ts';
import { runSubrequest } from '../../http/included-response.ts';
import { isGetOrHead } from '../../http/methods.ts';
import { DECLINED, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { sendResponse } from '../../http/response.ts';
import { lookUpUri } from '../../http/subrequest.ts';
import { readText } from '../../support/bytes.ts';
import { isDirectory } from '../../support/file-info.ts';
import { compileWildcard } from '../../support/fnmatch.ts';
import { baseNameOf, directoryOf } from '../../support/url.ts';
import { DIRECTORY_TYPE } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { isHtml, isPlainText, visibleEntries } from './entries.ts';
import { type Insert, type Listing, listingPage } from './page.ts';
import {
  autoindexDirectives,
  headerName,
  IndexOption,
  ignoredNames,
  listingCharset,
  listingType,
  readmeName,
} from './settings.ts';
import { shows, sortEntries, type View, viewOf } from './view.ts';

const MAX_ENTRIES = 100_000;
const MAX_INSERT_BYTES = 1024 * 1024;

/** Through the file's own filters, so that its server-side includes are carried out and not shown. */
async function filteredText(found: Request): Promise<string | undefined> {
  let text = '';
  const reader = new Writable({
    write(chunk: Buffer, _encoding, done) {
      text += readText(chunk);
      done(text.length > MAX_INSERT_BYTES ? new Error('it is too long') : undefined);
    },
  }).on('error', () => {});
  found.exchange.onAbort(() => reader.destroy());
  return (await runSubrequest(found, reader)).status === 200 ? text : undefined;
}

async function readInsert(request: Request, path: string | undefined): Promise<Insert | undefined> {
  const found = path === undefined ? undefined : await lookUpUri(request, path);
  if (!found?.file || found.status !== 200) return undefined;
  const fits = isPlainText(found) && found.file.size <= MAX_INSERT_BYTES;
  const text = fits ? await filteredText(found) : undefined;
  if (text !== undefined) return { text, isHtml: isHtml(found) };
  const rule = `only a readable, static text file of up to ${MAX_INSERT_BYTES} bytes can be`;
  request.log('autoindex', 'warn', `${found.filename} is not shown with the listing: ${rule}`);
  return undefined;
}

async function gather(request: Request, view: View): Promise<Listing> {
  const { settings, uri, filename } = request;
  const isIgnored = (name: string): boolean => settings.get(ignoredNames).tests.some((matches) => matches(name));
  const { pattern } = view;
  const fits = compileWildcard(pattern ?? '*', { ignoreCase: shows(view, IndexOption.IgnoreCase) });
  // As in a shell, the client's wildcard does not match a leading dot.
  const isAskedFor = (name: string): boolean => !pattern || (fits(name) && (name[0] !== '.' || pattern[0] === '.'));
  const names = await directoryNames(request, filename, (name) => !isIgnored(name) && isAskedFor(name), MAX_ENTRIES);
  // Under DirectorySlash Off the slashes may be missing, and the subrequests would start one level too high.
  request.uri = uri.endsWith('/') ? uri : `${uri}/`;
  request.filename = filename.endsWith('/') ? filename : `${filename}/`;
  try {
    return {
      entries: await sortEntries(request, await visibleEntries(names, request, view), view),
      parent: uri === '/' || isIgnored('..') ? undefined : directoryOf(request.uri.slice(0, -1)),
      linkPrefix: uri.endsWith('/') ? '' : `${baseNameOf(uri)}/`,
      header: await readInsert(request, settings.get(headerName)),
      readme: await readInsert(request, settings.get(readmeName)),
    };
  } finally {
    request.uri = uri;
  }
}

async function sendListing(request: Request): Promise<number> {
  const { settings, file } = request;
  await discardBody(request);
  const view = viewOf(request);
  if (file && shows(view, IndexOption.TrackModified)) {
    request.modifiedAt = file.mtimeMs;
    request.headersOut.set('Last-Modified', file.mtime.toUTCString());
    const precondition = checkPreconditions(request);
    if (precondition) return precondition;
  }
  const page = await listingPage(request, await gather(request, view), view);
  request.contentType = `${settings.get(listingType)};charset=${settings.get(listingCharset)}`;
  return request.exchange.closed ? OK : sendResponse(request, Buffer.from(page, 'latin1'));
}

const listing: Responder = { describe: ({ filename }) => ({ text: `listing of ${filename}` }), respond: sendListing };

function listDirectory(request: Request): Outcome | Responder {
  const { method, filename } = request;
  const isRead = isGetOrHead(method);
  if (!isRead || !isDirectory(request.file) || !request.runtime.config.hasModule('autoindex')) return DECLINED;
  if (!hasOption(request.settings, Option.Indexes)) {
    return request.refuse(403, 'autoindex', `${filename} has no DirectoryIndex file, and Options lacks Indexes`);
  }
  return listing;
}

export const autoindexModule: Module = {
  name: 'autoindex',
  directives: autoindexDirectives,
  handlers: { [DIRECTORY_TYPE]: listDirectory },
};
