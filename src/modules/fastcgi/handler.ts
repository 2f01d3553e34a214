import { defineApplications } from '../../application/applications.ts';
import { ExternalCall } from '../../application/external-call.ts';
import { respondWithApplication } from '../../application/respond.ts';
import { siteUser } from '../../config/identity.ts';
import { FastCgiConnection } from '../../fastcgi/connection.ts';
import { refusalToRun } from '../../gateway/runnable.ts';
import { SpooledBody } from '../../gateway/spool.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import { environmentName, responderVariables } from '../../gateway/variables.ts';
import type { Responder } from '../../http/hooks.ts';
import { DECLINED, HttpError, OK, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { rightsOf } from '../../http/request-files.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import { baseNameOf } from '../../support/url.ts';
import { limitOf, queueTimeout } from '../fcgid/settings.ts';
import { FASTCGI_HANDLER } from '../handler-names.ts';
import { withEndpoint } from '../proxy/endpoint.ts';
import type { Options } from './options.ts';
import { type DeclaredServer, dynamicOptions, isFor, serverFor, socketPathOf } from './servers.ts';

const MODULE = 'fastcgi';
const MAX_BODY_IN_MEMORY = 64 * 1024;
const BUFFER_BYTES = 64 * 1024;
const NEVER = { value: 24 * 24 * 3600, origin: '24 days' };

type Send = (variables: Variables, body: SpooledBody | undefined) => MaybePromise<number>;

const bufferBytesOf = ({ flushes }: Options): number => (flushes ? 0 : BUFFER_BYTES);

const applicationFor = defineApplications(
  ({ path, options }: { key: string; path: string; options: Options }, host) => {
    const queueLimit = limitOf(queueTimeout, host.settings);
    return {
      launcher: MODULE,
      data: path,
      name: path,
      ioTimeout: options.idleTimeout,
      busyTimeout: NEVER,
      queueTimeout: options.idleTimeout.value > queueLimit.value ? options.idleTimeout : queueLimit,
      timeoutStatus: 500,
    };
  },
);

async function respond(request: Request, { passedHeaders }: Options, send: Send): Promise<number> {
  const variables = await responderVariables(request);
  for (const header of passedHeaders) {
    const value = request.headersIn.get(header);
    const name = environmentName(header);
    // Releases of mod_fastcgi differ in which of the two names they give.
    if (value !== undefined) variables.set(name, value).set(`HTTP_${name.toUpperCase()}`, value);
  }
  const body = request.exchange.hasBody ? await SpooledBody.read(request, MAX_BODY_IN_MEMORY) : undefined;
  if (body || request.headersIn.has('content-length')) variables.set('CONTENT_LENGTH', String(body?.length ?? 0));
  return send(variables, body);
}

function externalResponder({ path, options, source }: DeclaredServer): Responder {
  const { socket, address: { host, port } = { host: '', port: 0 }, idleTimeout, connectTimeout } = options;
  const name = `the FastCGI server for ${path} at ${socket ?? `${host}:${port}`}`;
  const server = {
    module: MODULE,
    name,
    timeoutOrigin: idleTimeout.origin,
    timeoutMs: idleTimeout.value * 1000,
    connectTimeoutMs: Math.min(connectTimeout || idleTimeout.value, idleTimeout.value) * 1000,
    bufferBytes: bufferBytesOf(options),
    failureStatus: 500,
    timeoutStatus: 500,
  };
  const send = async (request: Request, variables: Variables, body: SpooledBody | undefined): Promise<number> => {
    const socketPath = socket && socketPathOf(request.runtime.config, socket);
    try {
      const address = { name, socketPath, host, port, rights: rightsOf(request), site: request.documentRoot };
      await withEndpoint(
        address,
        (endpoint) => new ExternalCall(request, server, new FastCgiConnection(endpoint), body, variables),
      );
      return OK;
    } catch (error) {
      body?.dispose();
      if (error instanceof HttpError) return request.refuse(500, MODULE, error.message);
      throw error;
    }
  };
  return {
    describe: () => ({ text: name, source }),
    respond: (request) => respond(request, options, (variables, body) => send(request, variables, body)),
  };
}

/** Hosts share a FastCgiServer's processes, unless one must have its programs run as its own user. */
function poolHostOf({ host, runtime }: Request, server: DeclaredServer | undefined) {
  if (!server || host.settings.get(siteUser) || server.host.settings.get(siteUser)) return host;
  return isFor(runtime.config, server, server.host) ? server.host : host;
}

function pooledResponder(path: string, options: Options, server?: DeclaredServer): Responder {
  return {
    describe: () => ({ text: `FastCGI application ${path}`, source: server?.source }),
    respond: (request) =>
      respond(request, options, (variables, body) => {
        const key = options.updatesItself ? `${request.file?.mtimeMs}:${path}` : path;
        const asker = { runtime: request.runtime, host: poolHostOf(request, server) };
        const application = applicationFor(asker, { key, path, options });
        return respondWithApplication(request, application, variables, body, bufferBytesOf(options));
      }),
  };
}

export function declaredServerOf({ runtime, host, filename, destination }: Request): DeclaredServer | undefined {
  return destination.kind === 'file' ? serverFor(runtime.config, host, filename) : undefined;
}

/** A declared server needs neither a handler line nor ExecCGI. */
export function claimDeclaredPath(request: Request): Outcome {
  if (declaredServerOf(request)) request.handler = FASTCGI_HANDLER;
  return DECLINED;
}

function refusalOfFile(request: Request): Outcome {
  const { filename, file } = request;
  if (baseNameOf(filename).startsWith('nph-'))
    return request.refuse(403, MODULE, `${filename} is not run: an nph- script cannot speak FastCGI`);
  if ((file?.mode ?? 0) & 0o111) return DECLINED;
  return request.refuse(403, MODULE, `${filename} is not run: it is not executable`);
}

export function handleFastcgiScript(request: Request): Outcome | Responder {
  const { config } = request.runtime;
  const server = declaredServerOf(request);
  if (server)
    return server.kind === 'external'
      ? externalResponder(server)
      : pooledResponder(server.path, server.options, server);
  // A config without the module has never run such scripts, and must not begin to. The static handler sends no source.
  if (!config.mayUseModule(MODULE)) return DECLINED;
  const refusal = refusalToRun(request, MODULE, true) ?? refusalOfFile(request);
  return refusal ?? pooledResponder(request.filename, config.main.settings.get(dynamicOptions));
}
