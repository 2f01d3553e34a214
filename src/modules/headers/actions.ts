import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import { setNamedNote } from '../../expr/functions.ts';
import { spend, spendOnText } from '../../http/budget.ts';
import { findMatch, isMatch } from '../../http/matching.ts';
import { HttpError } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import { keyOf, type Table } from '../../http/table.ts';
import type { Pattern } from '../../pattern/pattern.ts';
import { trim } from '../../support/bytes.ts';
import { fillInGroups } from '../fill-in-groups.ts';
import { parseHeaderValue } from './value.ts';

/** It changes nothing before its last wait, since it is then tried again. */
type Change = (headers: Table, request: Request) => void;

export interface Action {
  /** What follows the header's name. */
  operands: string[];
  compile(header: string, operands: string[], scope: Scope): Change;
}

function headerName(text: string): string {
  const name = text.replace(/:.*/s, '');
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new ConfigError(`takes the name of a header, got "${text}"`);
  return name;
}

/** A value may come from the client, by way of a variable, and must not start another header. */
function checked(name: string, value: string, request: Request): string {
  spendOnText(request, value.length);
  if (!/[\0-\x08\n-\x1f\x7f]/.test(value)) return value;
  throw new HttpError(500, `a Header or RequestHeader line gives ${name} a value with a control character`);
}

/** A response's type is kept apart from its headers until they are sent. */
const isResponseType = (name: string, headers: Table, request: Request): boolean =>
  headers !== request.headersIn && keyOf(name) === 'content-type';

function storing(store: (headers: Table, name: string, value: string, request: Request) => void): Action {
  return {
    operands: ['value'],
    compile(header, [text = ''], scope) {
      const name = headerName(header);
      const value = parseHeaderValue(text, scope);
      return (headers, request) => store(headers, name, checked(name, value(request), request), request);
    },
  };
}

function set(headers: Table, name: string, value: string, request: Request): void {
  if (isResponseType(name, headers, request)) request.contentType = value;
  else headers.set(name, value);
}

function mergeOnce(headers: Table, name: string, value: string, request: Request): void {
  spendOnText(request, headers.get(name)?.length ?? 0);
  const listed = headers.get(name)?.match(/(?:"[^"]*"?|[^,"])+/g);
  if (!listed?.some((item) => trim(item) === value)) headers.merge(name, value);
}

function replace(text: string, pattern: Pattern, template: string, isGlobal: boolean, request: Request): string {
  let result = '';
  let done = 0;
  for (let match = findMatch(request, pattern, text); match; ) {
    result += text.slice(done, match.index) + fillInGroups(request, template, match);
    done = match.index + (match[0]?.length ?? 0);
    const from = done === match.index ? done + 1 : done;
    match = isGlobal && from < text.length ? findMatch(request, pattern, text, from) : undefined;
  }
  return result + text.slice(done);
}

function editing(isGlobal: boolean): Action {
  return {
    operands: ['regex', 'replacement'],
    compile(header, [regex = '', replacement = ''], scope) {
      const name = headerName(header);
      const pattern = parsePattern(regex);
      const template = parseHeaderValue(replacement, scope);
      return (headers, request) => {
        const edit = (text: string): string =>
          checked(name, replace(text, pattern, template(request), isGlobal, request), request);
        const values = headers.all(name).map(edit);
        if (request.contentType && isResponseType(name, headers, request))
          request.contentType = edit(request.contentType);
        headers.delete(name);
        for (const value of values) headers.add(name, value);
      };
    },
  };
}

export const requestActions: Record<string, Action> = {
  set: storing(set),
  setifempty: storing((headers, name, value, request) => {
    if (!headers.has(name)) set(headers, name, value, request);
  }),
  add: storing((headers, name, value) => headers.add(name, value)),
  append: storing((headers, name, value) => headers.merge(name, value)),
  merge: storing(mergeOnce),
  edit: editing(false),
  'edit*': editing(true),
  unset: {
    operands: [],
    compile(header) {
      const name = headerName(header);
      return (headers, request) => {
        headers.delete(name);
        if (isResponseType(name, headers, request)) request.contentType = undefined;
      };
    },
  },
  note: {
    operands: ['note'],
    compile(header, [text = ''], scope) {
      const name = headerName(header);
      const note = parseHeaderValue(text, scope);
      return (headers, request) => setNamedNote(request, note(request), headers.get(name));
    },
  },
};

export const responseActions: Record<string, Action> = {
  ...requestActions,
  echo: {
    operands: [],
    compile(regex) {
      const pattern = parsePattern(regex);
      return (headers, request) => {
        spend(request, request.headersIn.size);
        const echoed = request.headersIn.entries.filter(({ name }) => isMatch(request, pattern, name));
        for (const { name, value } of echoed) {
          spendOnText(request, value.length);
          headers.add(name, value);
        }
      };
    },
  },
};
