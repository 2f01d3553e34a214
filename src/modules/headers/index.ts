import type { Scope } from '../../config/scope.ts';
import { defineList, type Setting } from '../../config/settings.ts';
import { ConfigError, type Source } from '../../config/source.ts';
import { parseKeyword } from '../../config/values.ts';
import type { Request } from '../../http/request.ts';
import { Table } from '../../http/table.ts';
import { runLines } from '../../http/waiting.ts';
import { lowerCase } from '../../support/bytes.ts';
import type { MaybePromise } from '../../support/maybe-async.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { parseRequestCondition } from '../request-condition.ts';
import { type Action, requestActions, responseActions } from './actions.ts';

interface Line {
  apply(request: Request): void;
  source: Source;
}

/** The lines that work on one table of headers. */
interface Lines {
  early: Setting<readonly Line[]>;
  late: Setting<readonly Line[]>;
  table: 'headersIn' | 'headersOut' | 'headersAlways';
}

const defineLines = (table: Lines['table']): Lines => ({
  early: defineList('outer-first'),
  late: defineList('outer-first'),
  table,
});

const incoming = defineLines('headersIn');
const onSuccess = defineLines('headersOut');
const always = defineLines('headersAlways');

const applyLine = (request: Request, line: Line): void => line.apply(request);

/** One list after the other. */
function applyLines(request: Request, lists: readonly Lines['late'][], from = 0): MaybePromise<undefined> {
  for (let at = from; at < lists.length; at++) {
    const applied = runLines(request, request.settings.get(lists[at] as Lines['late']), applyLine);
    if (applied) return applied.then(applyLines.bind(undefined, request, lists, at + 1));
  }
  return undefined;
}

const EARLY = [incoming.early, always.early, onSuccess.early];
const FOR_RESPONSES = [always.late, onSuccess.late];
const FOR_ERROR_PAGES = [always.late];

function changeResponse(request: Request, isErrorPage: boolean): MaybePromise<undefined> {
  if (!isErrorPage) return applyLines(request, FOR_RESPONSES);
  // On Apache's own pages, `Header always` starts from an empty table.
  request.headersOut.entries = request.headersAlways.entries.concat(request.headersOut.entries);
  request.headersAlways = new Table();
  return applyLines(request, FOR_ERROR_PAGES);
}

function addLine(words: readonly string[], actions: Record<string, Action>, lines: Lines, scope: Scope): void {
  const [verb = '', header, ...rest] = words;
  const { operands, compile } = parseKeyword(verb, actions);
  if (header === undefined || rest.length < operands.length || rest.length > operands.length + 1) {
    const syntax = [verb, 'header', ...operands, '[condition]'].join(' ');
    throw new ConfigError(`takes "${syntax}" here; put a value with spaces in quotes`);
  }
  const change = compile(header, rest, scope);
  const { source } = scope;
  const { table } = lines;
  const apply = (request: Request): void => change(request[table], request);
  const clause = rest[operands.length];
  if (clause === undefined) scope.append(lines.late, { apply, source });
  else if (lowerCase(clause) === 'early') {
    if (scope.frame.context === 'directory')
      scope.warn('"early" has no effect in a section or an .htaccess: remove it');
    scope.append(lines.early, { apply, source });
  } else {
    const applies = parseRequestCondition(clause, { scope });
    scope.append(lines.late, { apply: (request) => (applies(request) ? apply(request) : undefined), source });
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
    receive: (request) => applyLines(request, EARLY),
    lateFixup: (request) => runLines(request, request.settings.get(incoming.late), applyLine),
    beforeHeaders: changeResponse,
  },
};
