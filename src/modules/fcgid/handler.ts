import { respondWithApplication } from '../../application/respond.ts';
import type { Command } from '../../gateway/command.ts';
import { refusalToRun } from '../../gateway/runnable.ts';
import { SpooledBody } from '../../gateway/spool.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import { environmentName, responderVariables } from '../../gateway/variables.ts';
import { declaredLength } from '../../http/body.ts';
import type { Responder } from '../../http/hooks.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { isRegularFile } from '../../support/file-info.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { baseNameOf } from '../../support/url.ts';
import { applicationFor } from './applications.ts';
import {
  fixPathinfo,
  limitOf,
  maxRequestInMem,
  maxRequestLen,
  outputBufferSize,
  passedHeaders,
  preciseStatus,
  type Wrapper,
  wrappers,
} from './settings.ts';

const PHP_FILE = /\.ph(?:p\d*|tml|ar)$/;

/** Chosen by the file's name from its last dot on, with case. */
export function wrapperFor({ settings, filename }: Request): Wrapper | undefined {
  const bySuffix = settings.get(wrappers);
  return bySuffix.get(filename.slice(filename.lastIndexOf('.'))) ?? bySuffix.get('');
}

/** The wrapper, or else the file itself. Its inode is in the key, so a file moved into place starts a new class. */
export function commandFor(request: Request, wrapper = wrapperFor(request)): Command {
  return (
    wrapper?.command ?? {
      argv: [request.filename],
      key: `${request.file?.ino}:${request.file?.birthtimeMs}:${request.filename}`,
      source: undefined,
    }
  );
}

/**
 * Given REDIRECT_URL, php-cgi takes itself for the script of an Action: it runs PATH_TRANSLATED, and drops PATH_INFO.
 * After a rewrite to `index.php/path` that ends in "No input file specified". With the path info left on
 * SCRIPT_FILENAME instead, its cgi.fix_pathinfo splits the two and sets every variable right.
 */
function fixPathInfoForPhp(variables: Variables, request: Request): void {
  const { filename, pathInfo, host, env, file } = request;
  if (!host.settings.get(fixPathinfo) || env.has('REDIRECT_HANDLER') || !isRegularFile(file)) return;
  const wrapper = wrapperFor(request);
  if (!wrapper || !(PHP_FILE.test(filename) || baseNameOf(wrapper.command.argv[0] ?? '').includes('php'))) return;
  variables.set('SCRIPT_FILENAME', filename + pathInfo).delete('PATH_TRANSLATED');
}

/** What mod_fcgid adds to the CGI variables, in every role. */
export function addFcgidVariables(variables: Variables, request: Request): Variables {
  for (const header of request.host.settings.get(passedHeaders)) {
    const value = request.headersIn.get(header);
    const name = environmentName(header);
    if (value !== undefined) variables.set(name, value).set(`HTTP_${name.toUpperCase()}`, value);
  }
  if (request.previous && request.pathInfo) fixPathInfoForPhp(variables, request);
  return variables.set('HTTP_CONNECTION', 'close');
}

function readBody(request: Request): MaybePromise<SpooledBody> {
  const { settings } = request.host;
  const checkLength = (length: number): void => {
    if (length <= settings.get(maxRequestLen)) return;
    throw new HttpError(
      settings.get(preciseStatus) ? 413 : 500,
      `the body for ${request.uri} has ${length} bytes or more, which exceeds ${limitOf(maxRequestLen, settings).origin}`,
    );
  };
  checkLength(declaredLength(request) ?? 0);
  return SpooledBody.read(request, settings.get(maxRequestInMem), checkLength);
}

function run(request: Request, command: Command, variables: Variables, body: SpooledBody | undefined): number {
  addFcgidVariables(variables, request).set('CONTENT_LENGTH', body ? String(body.length) : '0');
  const bufferBytes = request.host.settings.get(outputBufferSize);
  return respondWithApplication(request, applicationFor(request, command), variables, body, bufferBytes);
}

const application: Responder = {
  describe(request) {
    const { argv, source } = commandFor(request);
    return { text: `FastCGI application ${argv.join(' ')}`, source };
  },
  respond(request) {
    const command = commandFor(request);
    return andThen(responderVariables(request), (variables) =>
      request.exchange.hasBody
        ? andThen(readBody(request), (body) => run(request, command, variables, body))
        : run(request, command, variables, undefined),
    );
  },
};

export function handleFcgidScript(request: Request): number | Responder {
  return refusalToRun(request, 'fcgid', !wrapperFor(request)?.isVirtual) ?? application;
}
