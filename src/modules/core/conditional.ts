import type { Directive } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { Layer } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { compileCondition } from '../../expr/expression.ts';
import { type Branch, conditionalSections } from '../../http/sections.ts';
import { EVERYWHERE } from '../placements.ts';
import { hasFilesLocationOrIf } from './sections.ts';

function addBranch(isIf: boolean, text: string | undefined, scope: Scope): void {
  if (!isIf && !scope.layer.own(conditionalSections)?.at(-1)?.condition) {
    throw new ConfigError('must follow an <If> or <ElseIf> of the same scope');
  }
  if (scope.frame.coversMethod)
    throw new ConfigError('cannot stand inside <Limit> or <LimitExcept>: put that inside it');
  const layer = new Layer(scope.source);
  layer.set(hasFilesLocationOrIf, true, scope.source);
  // In place before the expression is read, so that a fault in it is not also blamed on the <Else> that follows.
  const branch: Branch = { isIf, layer, condition: text === undefined ? undefined : () => false };
  scope.append(conditionalSections, branch);
  const section = { kind: 'if', path: text ?? '', isPattern: false } as const;
  scope.applyContents(scope.innerFrame({ context: 'directory', layer, section }));
  if (text !== undefined) branch.condition = compileCondition(text, { scope }).test;
}

export const conditionalDirectives: Directive[] = [
  {
    name: '<If',
    syntax: '"expression"',
    arity: [1, 1],
    ...EVERYWHERE,
    help: 'Settings for the requests of which an expression is true.',
    apply: ([text], scope) => addBranch(true, text, scope),
  },
  {
    name: '<ElseIf',
    syntax: '"expression"',
    arity: [1, 1],
    ...EVERYWHERE,
    help: 'Like If, for the requests that the If and ElseIf sections before it did not take.',
    apply: ([text], scope) => addBranch(false, text, scope),
  },
  {
    name: '<Else',
    syntax: '',
    arity: [0, 0],
    ...EVERYWHERE,
    help: 'Settings for the requests that the If and ElseIf sections before it did not take.',
    apply: (_, scope) => addBranch(false, undefined, scope),
  },
];
