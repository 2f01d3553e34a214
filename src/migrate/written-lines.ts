import { type ConfigNode, type DirectiveNode, joinContinuations } from '../../grammar/config/tree.ts';
import { splitWords } from '../../grammar/config/words.ts';
import type { Statement } from '../config/source.ts';
import { lowerCase } from '../support/bytes.ts';

/** A directive with its name in lower case, and its arguments in words. */
export interface Words {
  name: string;
  args: string[];
}

/** Every directive that a file holds, whether or not its conditionals and macros ever let it count. */
export function* directivesIn(nodes: readonly ConfigNode[]): Generator<DirectiveNode> {
  for (const node of nodes) {
    if (node.kind === 'directive') yield node;
    else if (node.kind === 'section') yield* directivesIn(node.children);
  }
}

export function wordsOfNode(node: DirectiveNode): Words {
  const [name = '', ...args] = splitWords(joinContinuations(node.name + node.rest));
  return { name: lowerCase(name), args };
}

/** A statement with the sections around it, outermost first. */
export interface Placed extends Words {
  statement: Statement;
  within: readonly Placed[];
}

export function* flatten(statements: readonly Statement[], within: readonly Placed[] = []): Generator<Placed> {
  for (const statement of statements) {
    const placed = { name: lowerCase(statement.name), args: splitWords(statement.argumentText), statement, within };
    yield placed;
    if (statement.children) yield* flatten(statement.children, [...within, placed]);
  }
}
