/** Gives a string. */
export type WordNode =
  | { kind: 'text'; text: string }
  | { kind: 'joined'; parts: WordNode[] }
  | { kind: 'variable'; name: string }
  | { kind: 'capture'; group: number }
  | { kind: 'call'; name: string; argument: WordNode };

/** Gives true or false. Operators are spelled as they were written. */
export type ConditionNode =
  | { kind: 'constant'; value: boolean }
  | { kind: 'not'; operand: ConditionNode }
  | { kind: 'all' | 'any'; operands: ConditionNode[] }
  | { kind: 'unary'; operator: string; operand: WordNode }
  | { kind: 'binary'; operator: string; left: WordNode; right: WordNode }
  | { kind: 'match'; subject: WordNode; pattern: string; ignoreCase: boolean; isNegated: boolean }
  | { kind: 'in'; subject: WordNode; list: WordNode[] }
  | { kind: 'in-call'; subject: WordNode; name: string };

export class ExpressionSyntaxError extends Error {}
