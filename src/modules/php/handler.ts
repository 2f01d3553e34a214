import { defineApplications } from '../../application/applications.ts';
import { respondWithApplication } from '../../application/respond.ts';
import { loadedNameOf } from '../../config/registry.ts';
import { defineDerived } from '../../config/settings.ts';
import { place } from '../../config/source.ts';
import { answersAsModule } from '../../gateway/apply-head.ts';
import { SpooledBody } from '../../gateway/spool.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import { responderVariables } from '../../gateway/variables.ts';
import { acceptPathInfo } from '../../http/core-settings.ts';
import type { Responder } from '../../http/hooks.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import type { Limit } from '../../pool/model.ts';
import { isRegularFile } from '../../support/file-info.ts';
import { andThen, type MaybePromise } from '../../support/maybe-async.ts';
import { hasAction } from '../actions.ts';
import { limitOf, queueTimeout } from '../fcgid/settings.ts';
import { fromAnyDirectory, iniLines, iniText, isPlainDirectory, MAX_SET_BYTES, valueSet } from './ini.ts';
import { type Installation, installAdvice, installationOf } from './installation.ts';
import type { PhpNeed } from './launcher.ts';
import { busyTimeout, isTrue, PHP_VERSIONS, phpProgram, phpValues } from './settings.ts';
import { valueFileFor } from './value-files.ts';

const MAX_BODY_IN_MEMORY = 64 * 1024;
const OUTPUT_BUFFER_BYTES = 64 * 1024;
const NEVER: Limit = { value: Number.POSITIVE_INFINITY, origin: 'no limit' };

interface Subject {
  key: string;
  need: PhpNeed;
  installation: Installation;
}

const applicationFor = defineApplications(({ need, installation }: Subject, { settings }) => {
  const source = settings.sourceOf(busyTimeout);
  const seconds = settings.get(busyTimeout);
  return {
    launcher: 'php',
    data: need,
    name: installation.program,
    ioTimeout: NEVER,
    busyTimeout:
      source && seconds > 0 ? { value: seconds, origin: `PHPBusyTimeout ${seconds} (${place(source)})` } : NEVER,
    queueTimeout: limitOf(queueTimeout, settings),
    timeoutStatus: 504,
    forksOnDemand: installation.isFpm,
  };
});

const keys = defineDerived((settings) => {
  const { admin, trusted, perDirectory } = settings.get(valueSet);
  const perDirectoryKey = iniLines(perDirectory);
  return { startupKey: JSON.stringify([admin, trusted]), perDirectoryKey };
});

const topDirectoryOf = ({ filename }: Request): string => /^\/([^/]+)\//.exec(filename)?.[1] ?? '';

function subjectOf(request: Request, installation: Installation): Subject {
  const { admin, trusted, perDirectory } = request.settings.get(valueSet);
  const { startupKey, perDirectoryKey } = request.settings.get(keys);
  const { isFpm, topDirectories } = installation;
  const top = topDirectoryOf(request);
  const newTopDirectory = admin.length === 0 || topDirectories.includes(top) ? undefined : top;
  return {
    key: `${newTopDirectory ?? ''}/${startupKey}${isFpm ? '' : perDirectoryKey}`,
    need: { admin, trusted, perDirectory: isFpm ? [] : perDirectory, newTopDirectory },
    installation,
  };
}

/** The variables as mod_php's scripts see them. */
export function phpVariables(request: Request): MaybePromise<Variables> {
  return andThen(responderVariables(request), (variables) => {
    const credentials = request.headersIn.get('authorization');
    if (credentials !== undefined) variables.set('HTTP_AUTHORIZATION', credentials);
    // SetEnv and RewriteRule can make these, and php-fpm would obey them.
    variables.delete('PHP_VALUE');
    variables.delete('PHP_ADMIN_VALUE');
    return variables;
  });
}

/**
 * Given REDIRECT_URL, PHP takes itself for the script of an Action: it runs PATH_TRANSLATED, and drops PATH_INFO.
 * With the path info left on SCRIPT_FILENAME instead, it splits the two and sets every variable right.
 */
function keepFromActingAsAction(variables: Variables, { filename, pathInfo }: Request): void {
  if (variables.names.includes('REDIRECT_URL'))
    variables.set('SCRIPT_FILENAME', filename + pathInfo).delete('PATH_TRANSLATED');
}

function run(
  request: Request,
  installation: Installation,
  variables: Variables,
  body?: SpooledBody,
): MaybePromise<number> {
  keepFromActingAsAction(variables, request);
  if (body || request.headersIn.has('content-length')) variables.set('CONTENT_LENGTH', String(body?.length ?? 0));
  else variables.delete('CONTENT_LENGTH');
  request.setNote(answersAsModule, true);
  const send = (file: string): number => {
    // It stays in the child, so every request sends it.
    if (installation.isFpm)
      variables.set('PHP_ADMIN_VALUE', `user_ini.filename=${iniText(file && fromAnyDirectory(file))}`);
    const application = applicationFor(request, subjectOf(request, installation));
    return respondWithApplication(request, application, variables, body, OUTPUT_BUFFER_BYTES);
  };
  const { perDirectory } = request.settings.get(valueSet);
  const file = installation.isFpm && perDirectory.length > 0 ? valueFileFor(request, perDirectory) : '';
  if (typeof file === 'string') return send(file);
  return file.then(send, (error) => {
    body?.dispose();
    throw error;
  });
}

const scriptOf = (installation: Installation): Responder => ({
  describe: ({ filename, host }) => ({
    text: `PHP script ${filename}, in ${installation.program}`,
    source: host.settings.sourceOf(phpProgram),
  }),
  respond: (request) =>
    andThen(phpVariables(request), (variables) =>
      request.exchange.hasBody
        ? andThen(SpooledBody.read(request, MAX_BODY_IN_MEMORY), (body) => run(request, installation, variables, body))
        : run(request, installation, variables),
    ),
});

export function handlePhp(request: Request): Outcome | Responder {
  const { runtime, settings, filename, file, host } = request;
  const { config } = runtime;
  // A config without mod_php has never run these files, and must not begin to. The static handler sends no source.
  if (!loadedNameOf(PHP_VERSIONS, config.snapshot.loadedModules)) return DECLINED;
  const installation = installationOf(config, host);
  const engine = settings.get(phpValues).get('engine');
  const isOff = engine ? !isTrue(engine.value) : installation?.isEngineOn === false;
  if ((isOff || !installation) && hasAction(request)) return DECLINED;
  if (!file || (request.pathInfo && settings.get(acceptPathInfo) === 'Off')) {
    request.log('php', 'info', `there is no script ${filename}${request.pathInfo}`);
    return 404;
  }
  const refuse = (status: number, why: string): Outcome =>
    request.refuse(status, 'php', `${filename} is not run: ${why}`);
  if (isOff) return refuse(403, `the setting engine is off (${engine ? place(engine.source) : 'php.ini'})`);
  if (!isRegularFile(file)) return refuse(403, 'it is not a regular file');
  if (!installation) return refuse(500, `there is neither php-fpm nor php-cgi; ${installAdvice(config)}`);
  if (settings.get(keys).perDirectoryKey.length > MAX_SET_BYTES)
    return refuse(500, `its php_value and php_flag lines take more than ${MAX_SET_BYTES} bytes`);
  if (settings.get(valueSet).admin.length > 0 && !isPlainDirectory(topDirectoryOf(request)))
    return refuse(500, 'an admin value holds only below a top directory whose name is of letters, digits and ._+@-');
  return scriptOf(installation);
}
