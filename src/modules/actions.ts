import { ANYWHERE } from '../config/directive.ts';
import { defineMap } from '../config/settings.ts';
import { ConfigError, place, type Source } from '../config/source.ts';
import { parseKeyword } from '../config/values.ts';
import { registerMethod } from '../http/methods.ts';
import { DECLINED, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { handlerName, redirectInternally } from '../http/serve.ts';
import { lowerCase } from '../support/bytes.ts';
import { escapePath } from '../support/url.ts';
import type { Module } from './module.ts';

interface Action {
  /** The URL path of the program. */
  path: string;
  needsFile: boolean;
  source: Source;
}

/** By handler or media type, in lower case. */
const actions = defineMap<string, Action>();
const methodScripts = defineMap<string, Action>();

function actionFor(request: Request): Action | undefined {
  const known = request.settings.get(actions);
  return known.size === 0 ? undefined : known.get(lowerCase(handlerName(request)));
}

export function hasAction(request: Request): boolean {
  return actionFor(request) !== undefined;
}

function scriptFor({ settings, method, query, previous }: Request): Action | undefined {
  const scripts = settings.get(methodScripts);
  // A script that is not run, but is a file in scope, would be handed to itself without end.
  if (scripts.size === 0 || previous?.previous) return undefined;
  if (method !== 'GET' && method !== 'HEAD') return scripts.get(method);
  return query === undefined ? undefined : scripts.get('GET');
}

function handOver(request: Request): Outcome {
  const byHandler = actionFor(request);
  const action = byHandler ?? scriptFor(request);
  if (!action) return DECLINED;
  const { uri, query } = request;
  if (action.needsFile && !request.file) {
    request.log('actions', 'info', `${place(action.source)}: there is no file ${request.filename}`);
    return 404;
  }
  if (byHandler) request.env.set('HANDLER', handlerName(request));
  request.tracer?.note('handler', `${uri} is handed to ${action.path}`, action.source);
  return redirectInternally(request, action.path + escapePath(uri) + (query === undefined ? '' : `?${query}`));
}

export const actionsModule: Module = {
  name: 'actions',
  directives: [
    {
      name: 'Action',
      syntax: 'handler|media-type path [virtual]',
      arity: [2, 3],
      contexts: ANYWHERE,
      override: ['FileInfo'],
      help: 'Hands the files of a handler or type to the program at a URL path, which gets theirs as path info.',
      apply([name, path = '', modifier], scope) {
        const needsFile = modifier === undefined || parseKeyword(modifier, { virtual: false });
        scope.put(actions, lowerCase(name), { path, needsFile, source: scope.source });
      },
    },
    {
      name: 'Script',
      syntax: 'method path',
      arity: [2, 2],
      contexts: ANYWHERE,
      help: 'Hands requests with a method to a program, unless they have a handler. GET counts only with a query.',
      apply([method, path = ''], scope) {
        if (method === 'TRACE') throw new ConfigError('cannot take TRACE, which TraceEnable governs');
        if (!scope.frame.policy) registerMethod(scope.config, method);
        scope.put(methodScripts, method === 'HEAD' ? 'GET' : method, { path, needsFile: false, source: scope.source });
      },
    },
  ],
  hooks: { handle: handOver },
};
