import { lowerCase } from '../support/bytes.ts';
import { noteCostlyMatch } from '../support/match-effort.ts';
import type { Steps } from '../support/steps.ts';
import { tableOf, WORD } from './byte-set.ts';
import { MatchAborted } from './errors.ts';
import { type Instruction, Op, type Program } from './program.ts';
import type { Anchor } from './tree.ts';

export const MAX_MATCH_STEPS = 10_000_000;
const MAX_STACK_SLOTS = 4_000_000;
/** Most matches are over before it pays to remember failures. */
const REMEMBER_AFTER_STEPS = 2000;
const MAX_REMEMBERED_STATES = 2 ** 27;

const STEPS_BETWEEN_PAUSES = 50_000;

const FAILED = -1;
const PAUSED = -2;
const UNSET = -1;
const WORD_TABLE = tableOf(WORD);

/** The stack holds pairs. The first is an index times four plus one of these; the second, a position. */
const TRY_OTHER = 0;
const RECORD_FAILURE = 1;
const RESTORE_REGISTER = 2;

/** `base` is how much of the stack was there before it. */
interface Enclosure {
  instruction: Instruction;
  at: number;
  base: number;
}

const isIn = (table: Uint8Array, subject: string, at: number): boolean =>
  at < subject.length && table[subject.charCodeAt(at)] === 1;

function holds(anchor: Anchor, subject: string, at: number): boolean {
  const isEnd = at === subject.length;
  switch (anchor) {
    case 'start':
      return at === 0;
    case 'end':
      return isEnd;
    case 'end-or-last-newline':
      return isEnd || (at === subject.length - 1 && subject[at] === '\n');
    case 'line-start':
      return at === 0 || (!isEnd && subject[at - 1] === '\n');
    case 'line-end':
      return isEnd || subject[at] === '\n';
    default: {
      const wordBefore = at > 0 && isIn(WORD_TABLE, subject, at - 1);
      return (wordBefore !== isIn(WORD_TABLE, subject, at)) === (anchor === 'boundary');
    }
  }
}

/**
 * One search, backtracking in PCRE's order. It remembers at which positions each fork has failed and does not try
 * it there again, which makes the time linear in the subject for nearly every pattern. The step limit stops the rest.
 */
export class Matcher {
  private readonly registers: number[];
  private readonly stack: number[] = [];
  /** For each Run, the stretch of its bytes that it saw last. */
  private readonly stretches: number[];
  private failures: Uint8Array | undefined;
  /** The forks in this much of the stack have led to a back-reference, so their failure says nothing of the next try. */
  private dependentSlots = 0;
  private steps = 0;
  private checkpoint = REMEMBER_AFTER_STEPS;
  /** The lookarounds and atomic groups that it is inside, outermost first. */
  private readonly enclosures: Enclosure[] = [];
  private paused: { instruction: Instruction; at: number } | undefined;

  constructor(
    private readonly program: Program,
    private readonly subject: string,
    private readonly source: string,
    private readonly maxSteps: number,
  ) {
    this.registers = new Array<number>(program.registerCount).fill(UNSET);
    this.stretches = new Array<number>(2 * program.runCount).fill(UNSET);
  }

  /** Gives the registers of the first match that starts at `from` or later. It pauses about once a millisecond. */
  *search(from: number): Steps<readonly number[] | undefined> {
    const { program, registers } = this;
    const last = program.isAnchored ? 0 : this.subject.length;
    for (let start = from; start <= last; start++) {
      let end = this.match(program.start, start);
      for (; this.paused; end = this.match(this.paused.instruction, this.paused.at)) yield;
      if (end === FAILED) continue;
      registers[0] = start;
      registers[1] = end;
      return registers;
    }
    return undefined;
  }

  /** Gives the position at the pattern's Finish, `FAILED` or `PAUSED`. */
  private match(first: Instruction, from: number): number {
    const { subject, stack, registers, enclosures } = this;
    let base = enclosures.at(-1)?.base ?? 0;
    let instruction = first;
    let at = from;
    this.paused = undefined;
    for (;;) {
      if (++this.steps > this.checkpoint && this.passCheckpoint()) {
        this.paused = { instruction, at };
        return PAUSED;
      }
      let { next } = instruction;
      switch (instruction.op) {
        case Op.Byte:
          at = isIn(instruction.table, subject, at) ? at + 1 : FAILED;
          break;
        case Op.Fork:
          if (next.op === Op.Byte && !isIn(next.table, subject, at)) next = instruction.other;
          else if (this.hasFailed(instruction, at)) at = FAILED;
          else stack.push(instruction.index * 4 + TRY_OTHER, at);
          break;
        case Op.LeaveIfEmpty:
          if (registers[instruction.register] === at) next = instruction.other;
          break;
        case Op.Atomic:
        case Op.Look:
        case Op.LookNot:
          base = stack.length;
          enclosures.push({ instruction, at, base });
          next = instruction.other;
          break;
        case Op.Finish: {
          const left = enclosures.pop();
          if (!left) return at;
          this.dropChoices(base);
          base = enclosures.at(-1)?.base ?? 0;
          next = left.instruction.next;
          if (left.instruction.op !== Op.Atomic) at = left.instruction.op === Op.Look ? left.at : FAILED;
          break;
        }
        default:
          at = this.perform(instruction, at);
      }
      while (at === FAILED) {
        if (stack.length === base) {
          const left = enclosures.pop();
          if (!left) return FAILED;
          base = enclosures.at(-1)?.base ?? 0;
          next = left.instruction.next;
          if (left.instruction.op === Op.LookNot) at = left.at;
          continue;
        }
        const position = stack.pop() as number;
        const entry = stack.pop() as number;
        const isDependent = stack.length < this.dependentSlots;
        if (isDependent) this.dependentSlots = stack.length;
        if ((entry & 3) === RESTORE_REGISTER) registers[entry >> 2] = position;
        else if ((entry & 3) === RECORD_FAILURE) {
          if (!isDependent) this.recordFailure(entry >> 2, position);
        } else {
          if (this.failures && !isDependent) stack.push(entry + RECORD_FAILURE, position);
          next = (this.program.forks[entry >> 2] as Instruction).other;
          at = position;
        }
      }
      instruction = next;
    }
  }

  /** The operations that only move the position or fail. */
  private perform(instruction: Instruction, at: number): number {
    switch (instruction.op) {
      case Op.Anchor:
        return holds(instruction.anchor, this.subject, at) ? at : FAILED;
      case Op.Save:
        this.setRegister(instruction.register, at);
        return at;
      case Op.Close:
        this.setRegister(2 * instruction.group, this.registers[instruction.register] as number);
        this.setRegister(2 * instruction.group + 1, at);
        return at;
      case Op.Run:
        return this.run(instruction, at);
      case Op.Back:
        return at >= instruction.min ? at - instruction.min : FAILED;
      default:
        return this.reference(instruction, at);
    }
  }

  private run({ table, min, max, index }: Instruction, at: number): number {
    const { subject, stretches } = this;
    const [knownStart, knownEnd] = [stretches[2 * index] as number, stretches[2 * index + 1] as number];
    let end = knownEnd;
    if (at < knownStart || at > knownEnd) {
      for (end = at; end !== knownStart && isIn(table, subject, end); ) end++;
      this.steps += (end - at) >> 2;
      if (end === knownStart) end = knownEnd;
      stretches[2 * index] = at;
      stretches[2 * index + 1] = end;
    }
    return end - at >= min ? Math.min(end, at + max) : FAILED;
  }

  private reference({ group, ignoreCase }: Instruction, at: number): number {
    const { subject, registers } = this;
    this.dependentSlots = this.stack.length;
    if (registers[2 * group] === UNSET) return FAILED;
    const wanted = subject.slice(registers[2 * group], registers[2 * group + 1]);
    if (at + wanted.length > subject.length) return FAILED;
    const found = subject.slice(at, at + wanted.length);
    this.steps += 4 + (ignoreCase ? 2 * wanted.length : wanted.length >> 4);
    return wanted === found || (ignoreCase && lowerCase(wanted) === lowerCase(found)) ? at + wanted.length : FAILED;
  }

  private setRegister(register: number, value: number): void {
    this.stack.push(register * 4 + RESTORE_REGISTER, this.registers[register] as number);
    this.registers[register] = value;
  }

  /** Leaves on the stack only what undoes the registers that have been set. */
  private dropChoices(base: number): void {
    const { stack } = this;
    let kept = base;
    this.steps += (stack.length - base) >> 3;
    for (let slot = base; slot < stack.length; slot += 2) {
      if (((stack[slot] as number) & 3) !== RESTORE_REGISTER) continue;
      stack[kept++] = stack[slot] as number;
      stack[kept++] = stack[slot + 1] as number;
    }
    stack.length = kept;
    this.dependentSlots = Math.min(this.dependentSlots, kept);
  }

  /** Where a turn of the loop around the fork has matched nothing yet, what follows differs, so nothing is known. */
  private stateOf({ index, register }: Instruction, at: number): number | undefined {
    return register >= 0 && this.registers[register] === at ? undefined : index * (this.subject.length + 1) + at;
  }

  private hasFailed(fork: Instruction, at: number): boolean {
    const state = this.failures && this.stateOf(fork, at);
    return state !== undefined && ((this.failures?.[state >> 3] as number) & (1 << (state & 7))) !== 0;
  }

  private recordFailure(forkIndex: number, at: number): void {
    const { failures } = this;
    const state = this.stateOf(this.program.forks[forkIndex] as Instruction, at);
    if (failures && state !== undefined) failures[state >> 3] = (failures[state >> 3] as number) | (1 << (state & 7));
  }

  /** True when it is time for a pause. */
  private passCheckpoint(): boolean {
    const { program, subject } = this;
    const isFirst = this.checkpoint === REMEMBER_AFTER_STEPS;
    noteCostlyMatch();
    if (this.steps > this.maxSteps || this.stack.length > MAX_STACK_SLOTS) {
      const advice = 'simplify it, for example by removing back-references and nested repeats';
      throw new MatchAborted(
        `the regular expression "${this.source}" is too slow on ${subject.length} bytes: ${advice}`,
      );
    }
    this.checkpoint = this.steps + STEPS_BETWEEN_PAUSES;
    const states = program.forks.length * (subject.length + 1);
    if (states <= MAX_REMEMBERED_STATES) this.failures ??= new Uint8Array((states >> 3) + 1);
    return !isFirst;
  }
}
