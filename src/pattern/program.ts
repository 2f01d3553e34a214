import { type ByteSet, tableOf } from './byte-set.ts';
import {
  type Anchor,
  canBeEmpty,
  fixedLength,
  isAnchored,
  type PatternNode,
  type PatternTree,
  type Repeat,
} from './tree.ts';

export const Op = {
  /** Takes one byte of `table`. */
  Byte: 0,
  /** Takes from `min` to `max` bytes of `table` and gives none back. */
  Run: 1,
  /** Goes on at `next`, and at `other` if that fails. */
  Fork: 2,
  Anchor: 3,
  /** Stores the position in `register`. */
  Save: 4,
  /** Sets `group`, from `register` to the position. */
  Close: 5,
  /** Leaves the loop for `other` if the turn that began at `register` has matched nothing. */
  LeaveIfEmpty: 6,
  /** These three match `other` on its own, up to its Finish, and never backtrack into it. */
  Atomic: 7,
  Look: 8,
  LookNot: 9,
  /** Moves `min` bytes back. */
  Back: 10,
  Reference: 11,
  Finish: 12,
} as const;

const NO_TABLE: Uint8Array = new Uint8Array(0);

/** One shape for every operation, which keeps the matcher's loop fast. */
export class Instruction {
  next: Instruction = this;
  other: Instruction = this;
  table = NO_TABLE;
  anchor: Anchor = 'start';
  min = 0;
  max = 0;
  group = 0;
  ignoreCase = false;
  /** For a Fork: that of the innermost loop around it whose turn can be empty, or -1. */
  register = -1;
  /** Numbers the Forks, and apart from them the Runs. */
  index = 0;

  constructor(readonly op: (typeof Op)[keyof typeof Op]) {}
}

/** Group n starts and ends in the registers 2n and 2n + 1. */
export class Program {
  readonly start: Instruction;
  readonly forks: Instruction[] = [];
  readonly isAnchored: boolean;
  runCount = 0;
  registerCount: number;
  private readonly tables = new Map<ByteSet, Uint8Array>();
  private loopRegister = -1;

  constructor({ root, groupCount }: PatternTree) {
    this.registerCount = 2 * (groupCount + 1);
    this.isAnchored = isAnchored(root);
    this.start = this.alone(root);
  }

  private emit(op: Instruction['op'], fields: Partial<Instruction>): Instruction {
    return Object.assign(new Instruction(op), fields);
  }

  private alone(node: PatternNode): Instruction {
    return this.compile(node, this.emit(Op.Finish, {}));
  }

  private table(set: ByteSet): Uint8Array {
    const table = this.tables.get(set) ?? tableOf(set);
    this.tables.set(set, table);
    return table;
  }

  private fork(next: Instruction, other: Instruction): Instruction {
    const fork = this.emit(Op.Fork, { next, other, register: this.loopRegister, index: this.forks.length });
    this.forks.push(fork);
    return fork;
  }

  private firstOf(starts: Instruction[]): Instruction {
    return starts.reduceRight((other, start) => this.fork(start, other));
  }

  private run(set: ByteSet, min: number, max: number, next: Instruction): Instruction {
    return this.emit(Op.Run, {
      table: this.table(set),
      min,
      max: Math.min(max, 2 ** 30),
      next,
      index: this.runCount++,
    });
  }

  /** Gives the instruction that matches the node and goes on at `next`. */
  private compile(node: PatternNode, next: Instruction): Instruction {
    switch (node.kind) {
      case 'byte':
        return this.emit(Op.Byte, { table: this.table(node.set), next });
      case 'anchor':
        return this.emit(Op.Anchor, { anchor: node.anchor, next });
      case 'reference':
        return this.emit(Op.Reference, { group: node.group, ignoreCase: node.ignoreCase, next });
      case 'sequence':
        return node.items.reduceRight((after, item) => this.compile(item, after), next);
      case 'choice':
        return this.firstOf(node.branches.map((branch) => this.compile(branch, next)));
      case 'capture': {
        const register = this.registerCount++;
        const close = this.emit(Op.Close, { group: node.group, register, next });
        return this.emit(Op.Save, { register, next: this.compile(node.body, close) });
      }
      case 'atomic': {
        const { body } = node;
        const isRun = body.kind === 'repeat' && !body.isLazy;
        if (isRun && body.body.kind === 'byte') return this.run(body.body.set, body.min, body.max, next);
        return this.emit(Op.Atomic, { other: this.alone(body), next });
      }
      case 'look': {
        const starts = node.branches.map((branch) =>
          node.isBehind
            ? this.emit(Op.Back, { min: fixedLength(branch), next: this.alone(branch) })
            : this.alone(branch),
        );
        return this.emit(node.isNegated ? Op.LookNot : Op.Look, { other: this.firstOf(starts), next });
      }
      case 'repeat':
        return this.repeat(node, next);
    }
  }

  private optional(turn: Instruction, next: Instruction, isLazy: boolean): Instruction {
    return isLazy ? this.fork(next, turn) : this.fork(turn, next);
  }

  /** One or more turns. */
  private loop({ body, isLazy }: Repeat, next: Instruction): Instruction {
    const again = this.fork(next, next);
    const outerRegister = this.loopRegister;
    let turn: Instruction;
    if (canBeEmpty(body)) {
      const register = this.registerCount++;
      this.loopRegister = register;
      const check = this.emit(Op.LeaveIfEmpty, { register, next: again, other: next });
      turn = this.emit(Op.Save, { register, next: this.compile(body, check) });
      this.loopRegister = outerRegister;
    } else turn = this.compile(body, again);
    again[isLazy ? 'other' : 'next'] = turn;
    return turn;
  }

  private repeat(node: Repeat, next: Instruction): Instruction {
    const { body, min, max, isLazy } = node;
    let start = next;
    let required = min;
    if (Number.isFinite(max)) {
      for (let turn = min; turn < max; turn++) start = this.optional(this.compile(body, start), next, isLazy);
    } else if (min === 0) start = this.optional(this.loop(node, next), next, isLazy);
    else {
      start = this.loop(node, next);
      required--;
    }
    if (body.kind === 'byte' && required > 1) return this.run(body.set, required, required, start);
    for (; required > 0; required--) start = this.compile(body, start);
    return start;
  }
}
