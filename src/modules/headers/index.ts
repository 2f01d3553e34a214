import type { Scope } from '../../config/scope.ts';
import { defineList, type Setting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { Table } from '../../http/table.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { parseRequestCondition } from '../request-condition.ts';
import { type Action, type Change, requestActions, responseActions } from './actions.ts';

type Changes = Setting<readonly Change[]>;

/** The lines that work on one table of headers. */
const defineLines = (): { early: Changes; late: Changes } => ({
  early: defineList('outer-first'),
  late: defineList('outer-first'),
});

const incoming = defineLines();
const onSuccess = defineLines();
const always = defineLines();

function applyChanges(changes: Changes, headers: Table, request: Request): Outcome {
  for (const change of request.settings.get(changes)) change(headers, request);
  return DECLINED;
}

function changeEarly(request: Request): Outcome {
  applyChanges(incoming.early, request.headersIn, request);
  applyChanges(always.early, request.headersAlways, request);
  return applyChanges(onSuccess.early, request.headersOut, request);
}

function changeResponse(request: Request, isErrorPage: boolean): void {
  if (isErrorPage) {
    // On Apache's own pages, `Header always` starts from an empty table.
    request.headersOut.entries.unshift(...request.headersAlways.entries);
    request.headersAlways = new Table();
  }
  applyChanges(always.late, request.headersAlways, request);
  if (!isErrorPage) applyChanges(onSuccess.late, request.headersOut, request);
}

function addLine(words: readonly string[], actions: Record<string, Action>, lines: typeof always, scope: Scope): void {
  const [verb = '', header, ...rest] = words;
  const { operands, compile } = parseKeyword(verb, actions);
  if (header === undefined || rest.length < operands.length || rest.length > operands.length + 1) {
    const syntax = [verb, 'header', ...operands, '[condition]'].join(' ');
    throw new ConfigError(`takes "${syntax}" here; put a value with spaces in quotes`);
  }
  const change = compile(header, rest, scope);
  const clause = rest[operands.length];
  if (clause === undefined) scope.append(lines.late, change);
  else if (lowerCase(clause) === 'early') {
    if (scope.frame.context === 'directory')
      scope.warn('"early" has no effect in a section or an .htaccess: remove it');
    scope.append(lines.early, change);
  } else {
    const applies = parseRequestCondition(clause, { scope });
    scope.append(lines.late, (headers, request) => {
      if (applies(request)) change(headers, request);
    });
  }
}

const LINE = 'action header [[regex] value] [early|env=[!]name|expr=condition]';

export const headersModule: Module = {
  name: 'headers',
  directives: [
    {
      name: 'Header',
      syntax: `[always|onsuccess] ${LINE}`,
      arity: [2, 6],
      ...FILE_INFO,
      help: "Changes a response header. Only `always` reaches the server's own pages and the headers of an application.",
      apply(words, scope) {
        const table = lowerCase(words[0]);
        const line = table === 'always' || table === 'onsuccess' ? words.slice(1) : words;
        addLine(line, responseActions, table === 'always' ? always : onSuccess, scope);
      },
    },
    {
      name: 'RequestHeader',
      syntax: LINE,
      arity: [2, 5],
      ...FILE_INFO,
      help: 'Changes a request header just before the handler, or with `early` before any rule.',
      apply: (words, scope) => addLine(words, requestActions, incoming, scope),
    },
  ],
  hooks: {
    receive: changeEarly,
    lateFixup: (request) => applyChanges(incoming.late, request.headersIn, request),
    beforeHeaders: changeResponse,
  },
};
