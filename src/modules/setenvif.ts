import { ANYWHERE, type Directive } from '../config/directive.ts';
import type { Scope } from '../config/scope.ts';
import { defineList } from '../config/settings.ts';
import { ConfigError, type Source } from '../config/source.ts';
import { parsePattern } from '../config/values.ts';
import { compileCondition } from '../expr/expression.ts';
import { spend } from '../http/budget.ts';
import { findMatch, isMatch } from '../http/matching.ts';
import type { Request } from '../http/request.ts';
import { varyOn } from '../http/response-head.ts';
import { runLines } from '../http/waiting.ts';
import type { Match } from '../pattern/pattern.ts';
import { lowerCase } from '../support/bytes.ts';
import { fillInGroups } from './fill-in-groups.ts';
import type { Module } from './module.ts';

/** Gives the captures for the values, or true where the values are taken as they stand. */
type Test = (request: Request) => Match | boolean | undefined;
type Attribute = (request: Request) => string | undefined;

interface Rule {
  test: Test;
  /** No value removes the variable. */
  changes: { name: string; value: string | undefined }[];
  source: Source;
}

const serverRules = defineList<Rule>('outer-first');
const directoryRules = defineList<Rule>('outer-first');

const PROPERTIES = new Map<string, Attribute>([
  ['remote_addr', ({ clientAddress }) => clientAddress],
  ['remote_host', ({ clientName, clientAddress }) => clientName ?? clientAddress],
  ['server_addr', ({ connection }) => connection.localAddress],
  ['request_uri', ({ uri }) => uri],
  ['request_method', ({ method }) => method],
  ['request_protocol', ({ exchange }) => exchange.protocol],
]);

function parseAttribute(text: string, ignoreCase: boolean): Attribute {
  const property = PROPERTIES.get(lowerCase(text));
  if (property) return property;
  if (/^[-\w]+$/.test(text)) return ({ headersIn, env }) => headersIn.get(text) ?? env.get(text);
  const pattern = parsePattern(text, { ignoreCase });
  return (request) => request.headersIn.entries.findLast(({ name }) => isMatch(request, pattern, name))?.value;
}

/** Apache searches for such a pattern as plain text, and then does not fill in `$0`. */
const isPlainText = (regex: string): boolean =>
  !/[\^.$|()[\]*+?{}\\]/.test(regex.replace(/\\[\^.$|()[\]*+?{}\\]/g, ''));

/** Lists of robots often say `Some\ Robot`. The space ends the word, and Apache drops the backslash from plain text. */
function withoutStrayBackslash(word: string, scope: Scope): string {
  const text = word.slice(0, -1);
  if (!word.endsWith('\\') || !isPlainText(text)) return word;
  scope.warn(
    `"${word}" is read as "${text}", and the words after it as variables: put a pattern with spaces in quotes`,
  );
  return text;
}

function attributeTest(attributeText: string, word: string, ignoreCase: boolean, scope: Scope): Test {
  if (attributeText === '' || word === '') throw new ConfigError('cannot take an empty attribute or pattern');
  const regex = withoutStrayBackslash(word, scope);
  const attribute = parseAttribute(attributeText, ignoreCase);
  const pattern = parsePattern(regex, { ignoreCase });
  if (isPlainText(regex)) return (request) => isMatch(request, pattern, attribute(request) ?? '');
  return (request) => findMatch(request, pattern, attribute(request) ?? '');
}

function expressionTest(text: string, scope: Scope): Test {
  const condition = compileCondition(text, { scope });
  return (request) => {
    const { holds, captures, vary } = condition.evaluate(request);
    for (const header of vary) varyOn(request, header);
    return holds && (captures ?? true);
  };
}

function parseChange(word: string): Rule['changes'][number] {
  const [, name = '', value = ''] = /^([^=]*)=*(.*)$/s.exec(word) ?? [];
  if (value !== '') return { name, value: value[0] === '!' ? undefined : value };
  return name[0] === '!' ? { name: name.slice(1), value: undefined } : { name, value: '1' };
}

function applyRule(request: Request, { test, changes }: Rule): void {
  const match = test(request);
  if (!match) return;
  spend(request, changes.length);
  for (const { name, value } of changes) {
    if (value === undefined) request.env.delete(name);
    else request.env.set(name, match === true ? value : fillInGroups(request, value, match));
  }
}

function ruleDirective(
  name: string,
  operands: string[],
  help: string,
  parseTest: (first: string, second: string, scope: Scope) => Test,
): Directive {
  return {
    name,
    syntax: `${operands.join(' ')} [!]name[=value] ...`,
    arity: [operands.length + 1, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    override: ['FileInfo'],
    help,
    apply(args, scope) {
      const test = parseTest(args[0], args[1] ?? '', scope);
      const changes = args.slice(operands.length).map(parseChange);
      scope.append(scope.frame.context === 'directory' ? directoryRules : serverRules, {
        test,
        changes,
        source: scope.source,
      });
    },
  };
}

export const setenvifModule: Module = {
  name: 'setenvif',
  directives: [
    ruleDirective(
      'SetEnvIf',
      ['attribute', 'regex'],
      'Sets variables when a header, a property of the request or an earlier variable matches.',
      (attribute, regex, scope) => attributeTest(attribute, regex, false, scope),
    ),
    ruleDirective(
      'SetEnvIfNoCase',
      ['attribute', 'regex'],
      'SetEnvIf, in any letter case.',
      (attribute, regex, scope) => attributeTest(attribute, regex, true, scope),
    ),
    ruleDirective('BrowserMatch', ['regex'], 'SetEnvIf on the User-Agent header.', (regex, _, scope) =>
      attributeTest('User-Agent', regex, false, scope),
    ),
    ruleDirective('BrowserMatchNoCase', ['regex'], 'BrowserMatch, in any letter case.', (regex, _, scope) =>
      attributeTest('User-Agent', regex, true, scope),
    ),
    ruleDirective('SetEnvIfExpr', ['expression'], 'Sets variables when an expression is true.', (text, _, scope) =>
      expressionTest(text, scope),
    ),
  ],
  hooks: {
    receive: (request) => runLines(request, request.settings.get(serverRules), applyRule),
    inspect: (request) => runLines(request, request.settings.get(directoryRules), applyRule),
  },
};
