import { DIRECTORY, type Directive, SERVER_OR_HOST, unsupported } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { defineList } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { onOff, parseKeyword, parsePattern } from '../../config/values.ts';
import { REDIRECT_HANDLER } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { type RuleArguments, splitArguments } from './arguments.ts';
import { parseCondition } from './condition.ts';
import { applyDirectoryRules, followRewrite } from './directory-rules.ts';
import { forceTypeAndHandler } from './effects.ts';
import { parseFlags } from './flags.ts';
import { applyHostRules } from './host-rules.ts';
import { parseMap } from './maps.ts';
import { superviseMapPrograms } from './program-maps.ts';
import type { Condition } from './rule.ts';
import { engineIsOn, RewriteOption, ruleSetsOf } from './settings.ts';
import { compileSubstitution } from './template.ts';

/** The conditions that wait for the scope's next rule. */
const pendingConditions = defineList<{ condition: Condition; text: string }>('inner-only');

function addRule({ first, second, flags: written }: RuleArguments, scope: Scope): void {
  const pending = scope.layer.own(pendingConditions) ?? [];
  scope.set(pendingConditions, []);
  const flags = parseFlags(written, scope);
  const isNegated = first[0] === '!';
  const endsInMark = second.endsWith('?');
  // A final "?" means "no query": an earlier one, from a reference, must not start one after all.
  if (endsInMark && flags.appendsQuery) flags.splitsAtLastMark = true;
  const erasesQuery = endsInMark ? !flags.appendsQuery : flags.discardsQuery && !second.includes('?');
  const output = endsInMark && erasesQuery ? second.slice(0, -1) : second;
  const wholeText = [...pending.map(({ text }) => text), scope.argumentText].join(' ');
  ruleSetsOf(scope)[0].rules.push({
    pattern: parsePattern(isNegated ? first.slice(1) : first, { ignoreCase: flags.ignoresCase }),
    isNegated,
    needsGroups: !isNegated && /\$\d/.test(wholeText),
    mayWait: /\$\{|%\{la-/i.test(wholeText) || /-[UF]/.test(wholeText),
    conditions: pending.map(({ condition }) => condition),
    output,
    substitute: second === '-' || flags.status ? undefined : compileSubstitution(output, flags, scope),
    erasesQuery,
    flags,
    source: scope.source,
  });
}

function addCondition(args: RuleArguments, scope: Scope): void {
  ruleSetsOf(scope);
  scope.append(pendingConditions, { condition: parseCondition(args, scope), text: scope.argumentText });
}

function setOptions(words: readonly string[], scope: Scope): void {
  const isObsolete = (word: string): boolean => /^MaxRedirects=/i.test(word);
  if (words.some(isObsolete)) scope.warn('RewriteOptions MaxRedirects has no effect: use LimitInternalRecursion');
  const bits = words.reduce((all, word) => all | (isObsolete(word) ? 0 : parseKeyword(word, RewriteOption)), 0);
  for (const set of ruleSetsOf(scope)) set.options = (set.options ?? 0) | bits;
}

function ruleDirective(name: string, syntax: string, help: string, add: typeof addRule): Directive {
  const apply = (_: unknown, scope: Scope): void =>
    add(
      splitArguments(scope.argumentText, syntax, (message) => scope.warn(message)),
      scope,
    );
  return { name, syntax, arity: [1, Number.POSITIVE_INFINITY], ...FILE_INFO, help, apply };
}

export const rewriteModule: Module = {
  name: 'rewrite',
  directives: [
    {
      name: 'RewriteEngine',
      syntax: onOff.syntax,
      // Apache reads the first word of a switch, and files in the wild have a comment after it.
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      default: 'Off',
      help: 'Whether rewrite rules are applied.',
      apply([word], scope) {
        ruleSetsOf(scope);
        scope.set(engineIsOn, onOff.parse(word, scope));
      },
    },
    ruleDirective('RewriteRule', 'pattern substitution [flags]', 'Rewrites, redirects or refuses URLs.', addRule),
    ruleDirective('RewriteCond', 'text test [flags]', 'A condition for the next RewriteRule.', addCondition),
    {
      name: 'RewriteBase',
      syntax: 'path',
      arity: [1, 1],
      ...FILE_INFO,
      contexts: DIRECTORY,
      help: 'The URL path that relative substitutions start from.',
      apply([path], scope) {
        if (path[0] !== '/') throw new ConfigError(`takes a URL path that starts with a slash, got "${path}"`);
        ruleSetsOf(scope)[0].base = path;
      },
    },
    {
      name: 'RewriteOptions',
      syntax: 'option ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: 'How rules are inherited, and other options of the engine.',
      apply: setOptions,
    },
    {
      name: 'RewriteMap',
      syntax: 'name txt:file|rnd:file|int:function|prg:command [user:group]',
      arity: [2, 3],
      contexts: SERVER_OR_HOST,
      help: 'Declares a table or a program in which rules can look up keys.',
      apply: ([name, map = '', account], scope) => ruleSetsOf(scope)[0].maps.set(name, parseMap(map, account, scope)),
    },
    ...unsupported('RewriteLog RewriteLogLevel', 'it left with Apache 2.2: use LogLevel rewrite:trace3'),
    ...unsupported('RewriteLock', "it left with Apache 2.2: remove it, since a map's program needs no lock"),
  ],
  hooks: { translate: applyHostRules, fixup: applyDirectoryRules, lateFixup: forceTypeAndHandler },
  handlers: { [REDIRECT_HANDLER]: followRewrite },
  supervise: superviseMapPrograms,
};
