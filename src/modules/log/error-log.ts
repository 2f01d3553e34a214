import { ANYWHERE, type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { oneOf } from '../../config/values.ts';
import { errorLogFormat, errorLogTarget, LOG_LEVELS, logLevels } from '../../http/error-log.ts';
import { compileErrorFormat } from './error-format.ts';
import { declareLog } from './target.ts';

function parseErrorLog(text: string, scope: Scope): string {
  const [isSyslog, facility, tag] = /^syslog(?::([\w]*)(?::([\w.-]+))?)?$/.exec(text) ?? [];
  return declareLog(isSyslog ? `|logger -p ${facility || 'local7'}.err -t ${tag ?? 'fcgidd'}` : text, scope);
}

function setLevels(words: readonly string[], scope: Scope): void {
  for (const word of words) {
    const colon = word.lastIndexOf(':');
    const module = word.slice(0, Math.max(colon, 0)).replace(/^mod_|\.c$|_module$/g, '');
    scope.put(logLevels, module, oneOf(...LOG_LEVELS).parse(word.slice(colon + 1), scope));
  }
}

export const errorLogDirectives: Directive[] = [
  valueDirective(
    errorLogTarget,
    { syntax: 'file|"|program"|syslog[:facility]', parse: parseErrorLog },
    {
      name: 'ErrorLog',
      contexts: SERVER_OR_HOST,
      help: 'Where problems and the standard error of applications are written.',
    },
  ),
  {
    name: 'LogLevel',
    syntax: '[module:]level ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    default: 'warn',
    help: 'The least serious messages that reach the error log.',
    apply: setLevels,
  },
  {
    name: 'ErrorLogFormat',
    syntax: 'format',
    arity: [1, 2],
    contexts: SERVER_OR_HOST,
    help: 'The layout of an error log line.',
    apply([format, second], scope) {
      if (second === undefined) scope.set(errorLogFormat, compileErrorFormat(format, scope));
      else scope.warn(`ErrorLogFormat ${format} adds no lines here: only the form with one argument is used`);
    },
  },
];
