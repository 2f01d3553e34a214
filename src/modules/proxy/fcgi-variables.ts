import { type Arguments, type Directive, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList, defineSetting } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import { oneOf } from '../../config/values.ts';
import { type Condition, compileCondition, compileStringExpression } from '../../expr/expression.ts';
import type { Variables } from '../../gateway/variable-list.ts';
import { responderVariables } from '../../gateway/variables.ts';
import { spend, spendOnText } from '../../http/budget.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { runLines } from '../../http/waiting.ts';
import type { Match } from '../../pattern/pattern.ts';
import { percentDecode } from '../../support/url.ts';
import { PROXY_PREFIX } from '../handler-names.ts';
import { FILE_INFO } from '../placements.ts';
import type { Backend } from './backend.ts';
import type { BackendUrl } from './url.ts';

interface Adjustment {
  condition: Condition;
  name: string;
  /** Undefined removes the variable. */
  value: ((request: Request, captures: Match | undefined) => string) | undefined;
  source: Source;
}

const backendType = defineSetting<'FPM' | 'GENERIC'>('FPM');
const adjustments = defineList<Adjustment>('outer-first');

/** `$1` and the like stand for what the condition captured. */
function compileValue(text: string, scope: Scope): Adjustment['value'] {
  const pieces = text
    .split(/(?<!\\)\$(\d)/)
    .map((piece, index) => (index % 2 === 1 ? Number(piece) : compileStringExpression(piece, { scope })));
  return (request, captures) =>
    pieces.map((piece) => (typeof piece === 'number' ? (captures?.[piece] ?? '') : piece(request))).join('');
}

function addAdjustment([condition, name = '', value]: Arguments, scope: Scope): void {
  const removes = name.startsWith('!');
  if (removes && value !== undefined) throw new ConfigError(`takes no value after ${name}`);
  scope.append(adjustments, {
    condition: compileCondition(condition, { scope }),
    name: removes ? name.slice(1) : name,
    value: removes ? undefined : compileValue(value ?? '', scope),
    source: scope.source,
  });
}

export const fcgiDirectives: Directive[] = [
  valueDirective(backendType, oneOf('FPM', 'GENERIC'), {
    name: 'ProxyFCGIBackendType',
    ...FILE_INFO,
    help: 'GENERIC leaves out the `proxy:fcgi://` that php-fpm expects before SCRIPT_FILENAME.',
  }),
  {
    name: 'ProxyFCGISetEnvIf',
    syntax: 'condition [!]name [value]',
    arity: [2, 3],
    ...FILE_INFO,
    help: 'Changes or removes a variable just before it is sent to an external FastCGI server.',
    apply: addAdjustment,
  },
];

/** Splits the path of a ProxyPass URL as the variable proxy-fcgi-pathinfo asks. Gives the script's part. */
function takePathInfo(request: Request, path: string): string {
  const mode = request.env.get('proxy-fcgi-pathinfo');
  if (mode === undefined) return path;
  if (!/^(first-dot|last-dot|full)$/.test(mode)) {
    request.pathInfo = path;
    return path;
  }
  const dot = mode === 'last-dot' ? path.lastIndexOf('.') : path.indexOf('.');
  const slash = dot < 0 ? -1 : path.indexOf('/', dot);
  request.pathInfo = slash < 0 ? '' : path.slice(slash);
  return slash < 0 ? path : path.slice(0, slash);
}

async function adjust(request: Request, variables: Variables): Promise<void> {
  const rules = request.settings.get(adjustments);
  if (rules.length === 0) return;
  // The expressions read the variables with reqenv, and nothing else should.
  const { env } = request;
  request.env = env.copy();
  for (const [name, value] of variables) request.env.set(name, value);
  try {
    await runLines(request, rules, (_, { condition, name, value }) => {
      const { holds, captures } = condition.evaluate(request);
      if (!holds) return;
      if (value) {
        const text = value(request, captures);
        spendOnText(request, text.length);
        variables.set(name, text);
        request.env.set(name, text);
      } else {
        spend(request, variables.names.length >> 4);
        variables.delete(name);
        request.env.delete(name);
      }
    });
  } finally {
    request.env = env;
  }
}

export async function variablesForServer(
  request: Request,
  backend: Backend,
  url: BackendUrl,
  length: number | undefined,
): Promise<Variables> {
  const path = percentDecode(url.path);
  // php-fpm would cut the name there, and run another file than the one that the access rules saw.
  if (/[?\0]/.test(path)) throw new HttpError(403, `${request.uri} maps to a script with "?" or a NUL in its name`);
  const script = request.destination.kind === 'proxy' ? takePathInfo(request, path) : path;
  const variables = await responderVariables(request);
  const isFpm = request.settings.get(backendType) === 'FPM';
  variables.set('SCRIPT_FILENAME', isFpm ? `${PROXY_PREFIX}fcgi://${backend.hostHeader}${script}` : script);
  if (length !== undefined) variables.set('CONTENT_LENGTH', String(length));
  await adjust(request, variables);
  return variables;
}
