import type { ConditionNode, WordNode } from '../../grammar/expression/tree.ts';
import { ConfigError } from '../config/source.ts';
import { parsePattern } from '../config/values.ts';
import { spend } from '../http/budget.ts';
import { findMatch, isMatch } from '../http/matching.ts';
import { lowerCase, upperCase } from '../support/bytes.ts';
import type { Test, Word } from './evaluation.ts';
import { stringFunctions } from './functions.ts';
import { binaryOperators, parseSubnetOperand, unaryOperators } from './operators.ts';
import { lookUpTlsVariable } from './tls-variables.ts';
import { headerVariables, serverVariables } from './variables.ts';

const constantOf = (node: WordNode): string | undefined => (node.kind === 'text' ? node.text : undefined);

function known<T>(table: ReadonlyMap<string, T>, key: string, description: string): T {
  const found = table.get(key);
  if (!found) throw new ConfigError(`there is no ${description}`);
  return found;
}

/** Turns the tree of one expression into closures. Throws `ConfigError` for a name that does not exist. */
export class Compiler {
  usesUser = false;

  constructor(
    private readonly mayReadFiles: boolean,
    private readonly isRestricted: boolean,
  ) {}

  word(node: WordNode): Word {
    switch (node.kind) {
      case 'text':
        return () => node.text;
      case 'capture':
        return ({ captures }) => captures?.[node.group] ?? '';
      case 'variable':
        return this.variable(upperCase(node.name));
      case 'call':
        return this.call(lowerCase(node.name), this.word(node.argument));
      case 'joined': {
        const parts = node.parts.map((part) => this.word(part));
        return (evaluation) => parts.reduce((text, part) => text + part(evaluation), '');
      }
    }
  }

  test(node: ConditionNode): Test {
    switch (node.kind) {
      case 'constant':
        return () => node.value;
      case 'not': {
        const operand = this.test(node.operand);
        return (evaluation) => !operand(evaluation);
      }
      case 'all':
      case 'any': {
        const operands = node.operands.map((operand) => this.test(operand));
        const decisive = node.kind === 'any';
        return (evaluation) => {
          for (const operand of operands) if (operand(evaluation) === decisive) return decisive;
          return !decisive;
        };
      }
      case 'unary':
        return this.unary(node.operator, node.operand);
      case 'binary': {
        const operator = known(binaryOperators, lowerCase(node.operator), `operator ${node.operator}`);
        const [left, right, compare] = [this.word(node.left), this.word(node.right), operator(constantOf(node.right))];
        return (evaluation) => compare(left(evaluation), right(evaluation));
      }
      case 'match':
        return this.match(node);
      case 'in': {
        const subject = this.word(node.subject);
        const list = node.list.map((item) => this.word(item));
        return (evaluation) => {
          const wanted = subject(evaluation);
          return list.some((item) => item(evaluation) === wanted);
        };
      }
      case 'in-call':
        throw new ConfigError(`the list function ${node.name} is not provided: write the list as {'a', 'b'}`);
    }
  }

  private variable(name: string): Word {
    const header = headerVariables.get(name);
    if (header) return (evaluation) => evaluation.header(header);
    if (name.startsWith('SSL_')) return ({ request }) => lookUpTlsVariable(request, name) ?? '';
    this.usesUser ||= name === 'REMOTE_USER';
    const variable = known(serverVariables, name, `variable %{${name}}; write %{HTTP:Name} or %{ENV:name} for others`);
    return ({ request }) => variable(request);
  }

  private call(name: string, argument: Word): Word {
    if (!this.mayReadFiles && (name === 'file' || name === 'filesize')) {
      throw new ConfigError(`${name}() is not allowed here: only the server config may read files, not an .htaccess`);
    }
    const apply = known(stringFunctions, name, `function ${name}`);
    return (evaluation) => apply(argument(evaluation), evaluation);
  }

  private unary(name: string, node: WordNode): Test {
    if (name === '-R') {
      const covers = parseSubnetOperand(constantOf(node));
      return ({ request }) => covers(request.clientAddress);
    }
    if (this.isRestricted && /^-[defsxLh]$/.test(name))
      throw new ConfigError(`${name} is not allowed in a page: test with -F or -U, which pass access control`);
    const operator = known(unaryOperators, name, `operator ${name}`);
    const operand = this.word(node);
    return (evaluation) => operator(operand(evaluation), evaluation.request);
  }

  private match(node: ConditionNode & { kind: 'match' }): Test {
    const word = this.word(node.subject);
    // One expression can hold thousands of slow patterns.
    const subject: Word = (evaluation) => {
      spend(evaluation.request, 1);
      return word(evaluation);
    };
    const pattern = parsePattern(node.pattern, { ignoreCase: node.ignoreCase });
    // A pattern without groups leaves $0 to $9 as an earlier one set them.
    if (pattern.groupCount === 0)
      return (evaluation) => isMatch(evaluation.request, pattern, subject(evaluation)) !== node.isNegated;
    return (evaluation) => {
      evaluation.captures = findMatch(evaluation.request, pattern, subject(evaluation));
      return (evaluation.captures !== undefined) !== node.isNegated;
    };
  }
}
