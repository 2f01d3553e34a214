// Takes the files that a config serves through the server's own phases, to find the pages that would fail.
import { setImmediate } from 'node:timers/promises';
import { wholeFile } from '../../config/source.ts';
import { hasOption, Option, options } from '../../http/core-settings.ts';
import { prepareFileRequest } from '../../http/phases.ts';
import type { Request } from '../../http/request.ts';
import { handlerName, runHandler } from '../../http/serve.ts';
import { RUNS_A_PROGRAM } from '../../http/static-file.ts';
import { hasAction } from '../../modules/actions.ts';
import { declaredServerOf } from '../../modules/fastcgi/handler.ts';
import { wrapperFor } from '../../modules/fcgid/handler.ts';
import { CGI_HANDLER, FASTCGI_HANDLER, FCGID_HANDLER } from '../../modules/handler-names.ts';
import { groupBy } from '../report.ts';
import { isCgiHandler, startFault, startOfFile } from '../start-fault.ts';
import { isWsgi, wsgiStartFault } from '../wsgi-fault.ts';
import { ADD_EXEC_CGI } from './exec-cgi.ts';
import { FilterTrial } from './filters.ts';
import type { Fault, Finding } from './finding.ts';
import type { Root, Survey } from './survey.ts';

/** Each costs a pass through the phases. */
const MAX_TRIED_FILES = 20_000;
const MAX_FINDINGS_OF_A_KIND = 10;
const SCRIPT_NAME = /\.(?:f?cgi|php|pl|py|rb|sh)$/i;

/** One file of each extension in each directory comes first, so that the limit leaves out only more of the same. */
function* filesOf(roots: readonly Root[]): Generator<[Root, string]> {
  for (const isFirstRound of [true, false]) {
    for (const root of roots) {
      for (const { directory, names } of root.listings) {
        const visible = names.filter((name) => !name.startsWith('.'));
        for (const alike of groupBy(visible, (name) => /\.[^.]*$/.exec(name)?.[0]).values())
          for (const name of isFirstRound ? alike.slice(0, 1) : alike.slice(1)) yield [root, directory + name];
      }
    }
  }
}

/** A cgi-bin also holds the libraries and data of its scripts. */
function isDataBesideScripts({ isScriptAliased, filename, file }: Request): boolean {
  if (!isScriptAliased || SCRIPT_NAME.test(filename)) return false;
  const isMarkedAsProgram = ((file?.mode ?? 0) & 0o111) !== 0 && !/\.\w+$/.test(filename);
  return !isMarkedAsProgram && !/^(?:.{0,3}#!|\x7fELF)/.test(startOfFile(filename) ?? '');
}

function programFault(request: Request, handler: string): Fault | undefined {
  const { settings, filename, runtime, host, env } = request;
  if (!request.isScriptAliased && !hasOption(settings, Option.ExecCGI)) {
    // Taking ExecCGI away is a common way to keep uploads from running.
    const isMeant = /-execcgi\b/i.test(settings.sourceOf(options)?.text ?? '');
    const message = `has the handler ${handler} but gets 403: its directory lacks Options ExecCGI`;
    return { severity: isMeant ? 'warning' : 'error', kind: 'no-exec-cgi', message, replacement: ADD_EXEC_CGI };
  }
  const isFcgid = handler === FCGID_HANDLER;
  // A wrapper is judged at its own line.
  if (isFcgid && wrapperFor(request)) return undefined;
  const fault = startFault(
    filename,
    runtime.config,
    host,
    isFcgid || handler === FASTCGI_HANDLER ? undefined : { ownPath: env.get('PATH') },
  );
  if (!fault || isDataBesideScripts(request)) return undefined;
  const message = `has the handler ${handler}${isFcgid ? ' and no FcgidWrapper' : ''}, but cannot be started: ${fault}`;
  return { severity: 'error', kind: 'not-executable', message };
}

/** Lets the server choose who answers, as `--explain` does. Nothing is run or contacted. */
async function handlerFault(request: Request, { runtime }: Survey): Promise<Fault | undefined> {
  runtime.logged.length = 0;
  runHandler(request);
  await setImmediate();
  const handedTo = request.exchange.request ?? request;
  // The script of an Action has access rules of its own, which are no fault.
  const status = request.status >= 400 ? request.status : [404, 500].find((one) => one === handedTo.status);
  if (status === undefined) return undefined;
  const reason = runtime.logged.at(-1) ?? `it is handed to ${handedTo.uri}`;
  return {
    severity: 'error',
    kind: 'unserved-handler',
    message: `gets ${status}: ${reason.replace(/ \(fcgidd --audit.*?\)/, '')}`,
  };
}

function wsgiFault(request: Request): Fault | undefined {
  const fault = wsgiStartFault(request);
  return fault ? { severity: 'error', kind: 'environment', message: `gets 500: ${fault}` } : undefined;
}

async function faultOf(request: Request, survey: Survey, filters: FilterTrial): Promise<Fault | undefined> {
  if ((await prepareFileRequest(request)) || !request.file || request.destination.kind !== 'file') return undefined;
  const handler = handlerName(request);
  const runsScripts = ['cgi', 'cgid'].some((name) => request.runtime.config.hasModule(name));
  const isDynamicFastcgi =
    handler === FASTCGI_HANDLER && request.runtime.config.mayUseModule('fastcgi') && !declaredServerOf(request);
  if (handler === FCGID_HANDLER || isDynamicFastcgi || (runsScripts && isCgiHandler(handler)))
    return programFault(request, handler) ?? filters.faultOf(request, false);
  if (isWsgi(request))
    return (await handlerFault(request, survey)) ?? wsgiFault(request) ?? filters.faultOf(request, false);
  if (!RUNS_A_PROGRAM.test(handler) && !hasAction(request)) return filters.faultOf(request, true);
  return (await handlerFault(request, survey)) ?? filters.faultOf(request, false);
}

export async function failingPages(survey: Survey): Promise<Finding[]> {
  const findings: Finding[] = [];
  const scriptRoots = [...new Set(survey.roots.filter(({ isScript }) => isScript).map(({ path }) => path))];
  const requestFor = (root: Root, file: string, isOnlyNamed: boolean): Request => {
    const request = survey.requestBelow(root, file, isOnlyNamed);
    request.isScriptAliased = scriptRoots.some((root) => file.startsWith(root));
    if (request.isScriptAliased) request.handler = CGI_HANDLER;
    return request;
  };
  const counts = new Map<string, number>();
  const filters = new FilterTrial();
  let tried = 0;
  for (const [root, file] of filesOf(survey.roots)) {
    if (++tried > MAX_TRIED_FILES) {
      const message = `has more files than the ${MAX_TRIED_FILES} that are tried: ask --explain about others`;
      return [...findings, { severity: 'note', kind: 'skipped', message, source: wholeFile(root.path) }];
    }
    const fault = await faultOf(requestFor(root, file, true), survey, filters);
    if (!fault) continue;
    // A file that the access rules close is not a page.
    const isClosed = (await prepareFileRequest(requestFor(root, file, false))) === 403;
    const severity = isClosed ? 'warning' : fault.severity;
    const key = `${severity} ${fault.kind} ${root.path}`;
    const count = (counts.get(key) ?? 0) + 1;
    counts.set(key, count);
    // Scripts are mended one by one, but one line of the config mends all the files of the other kinds.
    if (count <= (fault.kind === 'not-executable' ? MAX_FINDINGS_OF_A_KIND : 1))
      findings.push({ ...fault, severity, source: wholeFile(file) });
  }
  return findings;
}
