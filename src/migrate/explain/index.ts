import type { ServerConfig } from '../../config/server-config.ts';
import { declaredLength } from '../../http/body.ts';
import { serverName } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import { handlerName, serveExchange } from '../../http/serve.ts';
import { commandFor } from '../../modules/fcgid/handler.ts';
import { limitOf, maxRequestLen } from '../../modules/fcgid/settings.ts';
import { FCGID_HANDLER } from '../../modules/handler-names.ts';
import { DryExchange, DryRuntime, overrideLogging } from '../dry-run.ts';
import { Exit, positionOf, type Report } from '../report.ts';
import { isCgiHandler, startFault } from '../start-fault.ts';
import { isWsgi, wsgiStartFault } from '../wsgi-fault.ts';
import { applicationOf, limitsOf, variablesOf } from './application.ts';
import { Causes } from './causes.ts';
import { arrivalOf, type Question } from './connection.ts';
import { describeExplanation, type Explanation } from './explanation.ts';
import { phpOf } from './php.ts';
import { Trace } from './trace.ts';

/** A handler that would have run a program sends nothing, so the end is when nothing is left to do. */
function serveToTheEnd(runtime: DryRuntime, exchange: DryExchange): Promise<void> {
  return new Promise((resolve) => {
    exchange.onEnd = resolve;
    process.once('beforeExit', () => resolve());
    serveExchange(runtime, exchange);
  });
}

function headerList(flat: readonly string[] = []): Explanation['headers'] {
  return flat.flatMap((name, at) => (at % 2 === 0 && name !== 'Date' ? [{ name, value: flat[at + 1] as string }] : []));
}

/** The handler checks this as it reads the body, which here it never does. */
function oversizedBody(request: Request): string | undefined {
  const { value, origin } = limitOf(maxRequestLen, request.host.settings);
  return (declaredLength(request) ?? 0) > value ? `a body of this length exceeds ${origin}` : undefined;
}

function programRemarks(request: Request, isFcgid: boolean): string[] {
  const { runtime, host, filename, env } = request;
  const [path = filename] = isFcgid ? commandFor(request).argv : [];
  const fault = startFault(path, runtime.config, host, isFcgid ? undefined : { ownPath: env.get('PATH') });
  return fault ? [`${path} cannot be started: ${fault}`] : [];
}

/** Each once, though a subrequest or a redirect comes upon it again. */
function dependenciesIn({ steps }: Trace): Explanation['depends'] {
  const all = steps
    .filter(({ topic }) => topic === 'depends')
    .map(({ text, source }) => ({ text, ...positionOf(source) }));
  return [...new Map(all.map((one) => [JSON.stringify(one), one])).values()];
}

export async function explain(question: Question, config: ServerConfig): Promise<Report> {
  // The reason for a 404 is logged at `info`, which few configs ask for.
  overrideLogging(config, 'info', ({ module, level, message }) => `[${module}:${level}] ${message}`);
  const runtime = new DryRuntime(config);
  await runtime.prepare();
  const { connection, remarks, ...head } = arrivalOf(question, runtime);
  const trace = new Trace();
  const exchange = new DryExchange(connection, { method: question.method, ...head }, trace);
  exchange.hasBody = question.headers.some(([name, value]) => /^content-length$/i.test(name) && Number(value) > 0);
  await serveToTheEnd(runtime, exchange);
  trace.stop();

  const request = exchange.request as Request;
  const log = [...runtime.logged];
  const causes = new Causes(runtime, request, trace.steps);
  const isHandled =
    trace.steps.findLast(({ topic }) => topic === 'handler' || topic === 'redirect')?.topic === 'handler';
  const isUnanswered = exchange.head === undefined;
  const handler = isUnanswered
    ? handlerName(request)
    : (request.handler ?? (isHandled ? 'default-handler' : undefined));
  const isFcgid = isUnanswered && handler === FCGID_HANDLER;
  const isCgi = isUnanswered && isCgiHandler(handler);
  const isFastcgiBackend = isUnanswered && `${handler}${request.filename}`.includes('fcgi://');
  const isPython = isUnanswered && isWsgi(request);
  const php = isUnanswered ? phpOf(request, handler) : null;
  const isProgram = isFcgid || isCgi || isFastcgiBackend || isPython || php !== null;
  const bodyFault = isFcgid ? oversizedBody(request) : undefined;
  if (isFcgid || isCgi) remarks.push(...programRemarks(request, isFcgid));
  const pythonFault = isPython ? wsgiStartFault(request) : undefined;
  if (pythonFault) remarks.push(`${request.filename} cannot be started: ${pythonFault}`);
  const { host } = request;
  const explanation: Explanation = {
    request: {
      url: question.url,
      method: question.method,
      client: connection.remoteAddress,
      address: connection.localAddress,
      port: connection.localPort,
    },
    virtualHost: {
      name: host.settings.get(serverName).name,
      isMainServer: !host.main,
      ...positionOf(host.layer.source),
    },
    steps: trace.steps.map(({ source, ...step }) => ({ ...step, ...positionOf(source) })),
    depends: dependenciesIn(trace),
    remarks: bodyFault ? [...remarks, bodyFault] : remarks,
    log,
    status:
      bodyFault || pythonFault ? 500 : (exchange.head?.status ?? (request.status === 200 ? null : request.status)),
    headers: headerList(exchange.head?.headers),
    filename: request.filename || null,
    pathInfo: request.pathInfo,
    handler: handler ? { name: handler, ...positionOf(causes.ofHandler(handler)) } : null,
    application: isFcgid ? applicationOf(request, causes) : null,
    php,
    limits: isHandled ? limitsOf(request, isFcgid) : [],
    variables: isProgram ? await variablesOf(request, isFcgid, causes) : [],
  };
  return { exitCode: Exit.clean, data: explanation, lines: (paint) => describeExplanation(explanation, paint) };
}
