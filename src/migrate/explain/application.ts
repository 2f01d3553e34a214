import { programIdentity } from '../../config/identity.ts';
import type { Setting } from '../../config/settings.ts';
import { responderVariables } from '../../gateway/variables.ts';
import { limitRequestBody, timeoutMs } from '../../http/core-settings.ts';
import type { Request } from '../../http/request.ts';
import { handlerName } from '../../http/serve.ts';
import { addFcgidVariables, commandFor, wrapperFor } from '../../modules/fcgid/handler.ts';
import * as fcgid from '../../modules/fcgid/settings.ts';
import { phpVariables } from '../../modules/php/handler.ts';
import { PHP_HANDLERS } from '../../modules/php/settings.ts';
import { environOf } from '../../modules/wsgi/environ.ts';
import { routeOf } from '../../modules/wsgi/route.ts';
import { type Position, positionOf } from '../report.ts';
import { isWsgi } from '../wsgi-fault.ts';
import type { Causes } from './causes.ts';

export interface Value<T> extends Position {
  name: string;
  value: T;
}

export interface Application extends Position {
  command: readonly string[];
  isWrapper: boolean;
  /** Null for whoever starts the server. */
  user: string | null;
  environment: Value<string>[];
}

const FCGID_LIMITS = [
  fcgid.maxRequestLen,
  fcgid.maxRequestInMem,
  fcgid.ioTimeout,
  fcgid.busyTimeout,
  fcgid.queueTimeout,
  fcgid.maxQueueLength,
  fcgid.idleTimeout,
  fcgid.processLifeTime,
  fcgid.maxRequestsPerProcess,
  fcgid.minProcessesPerClass,
  fcgid.maxProcessesPerClass,
  fcgid.maxProcesses,
  fcgid.outputBufferSize,
];

function commandOptionsOf(request: Request): fcgid.CommandOptions | undefined {
  return request.host.settings.get(fcgid.commandOptions).get(commandFor(request).argv[0] ?? '');
}

export function limitsOf(request: Request, isFcgid: boolean): Value<number>[] {
  const core = (name: string, setting: Setting<number>, unit: number): Value<number> => ({
    name,
    value: request.settings.get(setting) / unit,
    ...positionOf(request.settings.sourceOf(setting)),
  });
  const limits = [core('LimitRequestBody', limitRequestBody, 1), core('Timeout', timeoutMs, 1000)];
  const { settings } = request.host;
  for (const setting of isFcgid ? FCGID_LIMITS : []) {
    const options = Object.values(fcgid.COMMAND_OPTIONS).includes(setting) ? commandOptionsOf(request) : undefined;
    const { value } = fcgid.limitOf(setting, settings, commandFor(request).argv[0]);
    limits.push({ name: setting.name, value, ...positionOf(options?.source ?? settings.sourceOf(setting)) });
  }
  return limits;
}

export function applicationOf(request: Request, causes: Causes): Application {
  const { argv, source } = commandFor(request);
  const options = commandOptionsOf(request);
  const environment = [...fcgid.initialEnvironmentOf(request.host.settings, argv[0] ?? '').values()];
  return {
    command: argv,
    isWrapper: wrapperFor(request) !== undefined,
    ...positionOf(source),
    user: programIdentity(request.runtime.config, request.host).identity?.user ?? null,
    environment: environment.map(([name, value]) => ({
      name,
      value,
      ...positionOf(options?.source ?? causes.ofInitialVariable(name)),
    })),
  };
}

export async function variablesOf(request: Request, isFcgid: boolean, causes: Causes): Promise<Value<string>[]> {
  const usualVariables = PHP_HANDLERS.includes(handlerName(request)) ? phpVariables : responderVariables;
  const variables = await (isWsgi(request) ? environOf(request, routeOf(request)) : usualVariables(request));
  const length = request.headersIn.get('content-length') ?? (isFcgid ? '0' : undefined);
  if (isFcgid) addFcgidVariables(variables, request);
  if (length !== undefined) variables.set('CONTENT_LENGTH', length);
  return [...variables]
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([name, value]) => ({ name, value, ...positionOf(causes.ofVariable(name)) }));
}
