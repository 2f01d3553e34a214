import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { parsePattern } from '../../config/values.ts';
import { compileCondition } from '../../expr/expression.ts';
import { findMatch, isMatch } from '../../http/matching.ts';
import { lookAtIfReachable } from '../../http/request-files.ts';
import { varyOn } from '../../http/response-head.ts';
import { lookUpFile, lookUpUri } from '../../http/subrequest.ts';
import { lowerCase } from '../../support/bytes.ts';
import { type FileInfo, isDirectory, isRegularFile } from '../../support/file-info.ts';
import { leadingInteger, type RuleArguments } from './arguments.ts';
import type { Pass } from './pass.ts';
import type { Condition } from './rule.ts';
import { compileTemplate } from './template.ts';
import { mayLookAhead } from './variables.ts';

type Test = (input: string, pass: Pass) => boolean;

/** Apache runs in the root directory, so that is where a relative name starts. */
const rooted = (path: string): string => (path === '' || path[0] === '/' ? path : `/${path}`);

function fileAt(path: string, { directory, originalFilename, request }: Pass): FileInfo | undefined {
  // The walk through the directories has just looked.
  return directory !== undefined && path === originalFilename ? request.file : lookAtIfReachable(request, rooted(path));
}

const isLink: Test = (path, { request }) => lookAtIfReachable(request, rooted(path), true)?.isSymbolicLink() ?? false;

const FILE_TESTS = new Map<string, Test>([
  ['-f', (path, pass) => isRegularFile(fileAt(path, pass))],
  ['-d', (path, pass) => isDirectory(fileAt(path, pass))],
  ['-s', (path, pass) => isRegularFile(fileAt(path, pass)) && fileAt(path, pass)?.size !== 0],
  ['-x', (path, pass) => ((fileAt(path, pass)?.mode ?? 0) & 0o111) !== 0],
  ['-l', isLink],
  ['-L', isLink],
  ['-h', isLink],
]);

function subrequestTest(byUrl: boolean): Test {
  const site = {};
  return (input, pass) => {
    const { request } = pass;
    if (input === '' || !mayLookAhead(request)) return false;
    const { status, filename } = pass.awaited(site, () => (byUrl ? lookUpUri : lookUpFile)(request, input));
    return byUrl
      ? status < 400
      : status < 300 && filename[0] === '/' && lookAtIfReachable(request, filename) !== undefined;
  };
}

/** The orders, of -1, 0 and 1, that satisfy each operator. */
const ORDERS: Record<string, readonly number[]> = {
  '<': [-1],
  '<=': [-1, 0],
  '=': [0],
  '>=': [0, 1],
  '>': [1],
  '-lt': [-1],
  '-le': [-1, 0],
  '-eq': [0],
  '-ne': [-1, 1],
  '-ge': [0, 1],
  '-gt': [1],
};

const compare = <T>(one: T, other: T): number => (one < other ? -1 : one > other ? 1 : 0);

function comparison(operator: string, operand: string, ignoreCase: boolean): Test {
  const orders = ORDERS[operator] as readonly number[];
  if (operator[0] === '-') return (input) => orders.includes(compare(leadingInteger(input), leadingInteger(operand)));
  const text = operator === '=' && operand === '""' ? '' : operand;
  if (ignoreCase) return (input) => orders.includes(compare(lowerCase(input), lowerCase(text)));
  // To Apache the longer string is the greater, unless case is ignored.
  return (input) => orders.includes(compare(input.length, text.length) || compare(input, text));
}

function patternTest(source: string, ignoreCase: boolean, isNegated: boolean): Test {
  const pattern = parsePattern(source, { ignoreCase });
  if (isNegated) return (input, { request }) => isMatch(request, pattern, input);
  return (input, pass) => {
    const match = findMatch(pass.request, pattern, input);
    if (match) pass.conditionGroups = match;
    return match !== undefined;
  };
}

function expressionTest(text: string, isNegated: boolean, varies: boolean, scope: Scope): Test {
  const expression = compileCondition(text, { scope });
  return (_, pass) => {
    const { holds, captures, vary } = expression.evaluate(pass.request);
    if (holds && captures && !isNegated) pass.conditionGroups = captures;
    // Unlike other conditions, an expression adds to Vary whether or not it holds.
    if (varies) for (const name of vary) varyOn(pass.request, name);
    return holds;
  };
}

function compileTest(text: string, ignoreCase: boolean, isNegated: boolean): Test {
  if (text === '-U' || text === '-F') return subrequestTest(text === '-U');
  const [, operator, operand = ''] = /^(?=..)([<>]=?|=|-(?:[lg][te]|eq|ne)(?=.))(.*)$/s.exec(text) ?? [];
  if (operator) return comparison(operator, operand, ignoreCase);
  return FILE_TESTS.get(text) ?? patternTest(text, ignoreCase, isNegated);
}

const FLAG_NAMES = new Map(
  Object.entries({ nc: 'NC', nocase: 'NC', or: 'OR', ornext: 'OR', nv: 'NV', novary: 'NV' } as const),
);

export function parseCondition({ first, second, flags }: RuleArguments, scope: Scope): Condition {
  const given = flags.map(({ name, written }) => {
    if (FLAG_NAMES.has(name)) return FLAG_NAMES.get(name);
    throw new ConfigError(`has the unknown flag "${written}": it takes NC, OR and NV`);
  });
  const isNegated = second[0] === '!';
  const text = isNegated ? second.slice(1) : second;
  const varies = !given.includes('NV');
  const isExpression = lowerCase(first) === 'expr';
  const test = isExpression
    ? expressionTest(text, isNegated, varies, scope)
    : compileTest(text, given.includes('NC'), isNegated);
  const expand = compileTemplate(first, scope);
  const { source } = scope;
  return {
    orNext: given.includes('OR'),
    varies,
    holds(pass) {
      const input = expand(pass);
      const holds = test(input, pass) !== isNegated;
      pass.trace?.(
        'trace4',
        `RewriteCond: input='${input}' pattern='${second}' => ${holds ? '' : 'not-'}matched`,
        source,
      );
      return holds;
    },
  };
}
