// mod_xsendfile: an application names a file, and the server sends it.
import { ANYWHERE, valueDirective } from '../../config/directive.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { oneOf, onOff } from '../../config/values.ts';
import { parseHttpDate } from '../../http/conditional.ts';
import type { Responder } from '../../http/hooks.ts';
import type { Request } from '../../http/request.ts';
import { sendOpenFile } from '../../http/static-file.ts';
import type { Table } from '../../http/table.ts';
import { errorMessage } from '../../support/errors.ts';
import { FileSystemBusyError } from '../../support/file-threads.ts';
import { directoryOf, percentDecode } from '../../support/url.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { openConfined } from './confined-file.ts';

const isOn = defineSetting(false);
const ignoresETag = defineSetting(false);
const ignoresLastModified = defineSetting(false);
const unescapes = defineSetting(false);
const allowedPaths = defineList<string>('inner-first');

/** The directory of the file that the client asked for comes first, unless the URL was rewritten or proxied. */
function rootsOf({ original, settings }: Request): readonly string[] {
  const own = original.destination.kind === 'file' && original.filename[0] === '/';
  return [...(own ? [directoryOf(original.filename)] : []), ...settings.get(allowedPaths)];
}

async function send(request: Request, name: string): Promise<number> {
  const file = await openConfined(request, name, rootsOf(request)).catch((error) =>
    request.refuse(
      error instanceof FileSystemBusyError ? 503 : 404,
      'xsendfile',
      `cannot send ${name} for ${request.uri}: ${errorMessage(error)}`,
    ),
  );
  if (typeof file === 'number') return file;
  request.reason = undefined;
  request.contentEncoding = undefined;
  request.modifiedAt = parseHttpDate(request.headersOut.get('last-modified'));
  // As on Apache the file goes out as it is, so that a download has a length and can be resumed.
  for (const variable of ['no-gzip', 'no-brotli']) request.env.set(variable, '1');
  return sendOpenFile(request, file);
}

function replaceReply(request: Request, headers: Table, status: number): Responder | undefined {
  const { settings } = request;
  if (!settings.get(isOn)) return undefined;
  const written = headers.byKey('x-sendfile');
  headers.delete('x-sendfile');
  if (!written || status !== 200 || request.parent) return undefined;
  // These describe the body that is dropped.
  for (const header of ['content-encoding', 'content-range']) headers.delete(header);
  if (settings.get(ignoresETag)) headers.delete('etag');
  if (settings.get(ignoresLastModified)) headers.delete('last-modified');
  const name = settings.get(unescapes) ? percentDecode(written) : written;
  return { describe: () => ({ text: `the file ${name}, by X-Sendfile` }), respond: () => send(request, name) };
}

export const xsendfileModule: Module = {
  name: 'xsendfile',
  directives: [
    valueDirective(isOn, onOff, {
      name: 'XSendFile',
      ...FILE_INFO,
      help: 'Sends the file that an application names in an X-Sendfile header, in place of its body.',
    }),
    {
      name: 'XSendFilePath',
      syntax: 'directory',
      arity: [1, 2],
      contexts: ANYWHERE,
      help: "Allows X-Sendfile below this directory, beside the script's own.",
      apply([path, flag], scope) {
        if (flag !== undefined && oneOf('AllowFileDelete').parse(flag, scope))
          scope.warn('XSendFilePath has AllowFileDelete, but X-Sendfile-Temporary is not provided: use X-Sendfile');
        scope.append(allowedPaths, scope.path(path));
      },
    },
    valueDirective(ignoresETag, onOff, {
      name: 'XSendFileIgnoreEtag',
      ...FILE_INFO,
      help: "Sends the file's ETag even if the application gives one.",
    }),
    valueDirective(ignoresLastModified, onOff, {
      name: 'XSendFileIgnoreLastModified',
      ...FILE_INFO,
      help: "Sends the file's Last-Modified even if the application gives one.",
    }),
    valueDirective(unescapes, onOff, {
      name: 'XSendFileUnescape',
      ...FILE_INFO,
      help: 'Decodes `%20` and the like in the name of the file.',
    }),
  ],
  hooks: { replaceReply },
};
