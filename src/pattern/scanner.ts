import { PatternError } from './errors.ts';

const NAMED_BYTES: Record<string, number> = { a: 7, e: 27, f: 12, n: 10, r: 13, t: 9 };

/** A position in a pattern, and the reading of what stands for one byte. */
export class Scanner {
  at = 0;
  /** Between `\Q` and `\E`. */
  isQuoting = false;

  constructor(private readonly source: string) {}

  get isAtEnd(): boolean {
    return this.at >= this.source.length;
  }

  /** Never sees quoted text. */
  sees(text: string): boolean {
    return !this.isQuoting && this.source.startsWith(text, this.at);
  }

  take(text: string): boolean {
    const isThere = this.sees(text);
    if (isThere) this.at += text.length;
    return isThere;
  }

  /** Takes what a sticky expression matches. */
  read(expression: RegExp): RegExpExecArray | undefined {
    expression.lastIndex = this.at;
    const match = this.isQuoting ? null : expression.exec(this.source);
    if (match) this.at = expression.lastIndex;
    return match ?? undefined;
  }

  nextByte(): number {
    return this.source.charCodeAt(this.at++);
  }

  skipQuoteMarks(): void {
    for (; ; this.at += 2) {
      if (this.source.startsWith('\\E', this.at)) this.isQuoting = false;
      else if (this.sees('\\Q')) this.isQuoting = true;
      else return;
    }
  }

  /** After a backslash that starts no set, anchor or reference. */
  escapedByte(): number {
    if (this.isAtEnd) this.fail('it ends in a backslash');
    const number = this.read(/([0-7]{1,3})|o\{([0-7]+)\}|x\{([\da-fA-F]+)\}|x(?!\{)([\da-fA-F]{0,2})/y);
    if (number) {
      const octal = number[1] ?? number[2];
      const byte = octal ? Number.parseInt(octal, 8) : Number.parseInt(number[3] || number[4] || '0', 16);
      return byte <= 255 ? byte : this.fail(`\\${number[0]} is more than a byte`);
    }
    const control = this.read(/c([ -~])/y)?.[1];
    if (control) return control.toUpperCase().charCodeAt(0) ^ 64;
    const letter = this.read(/[a-zA-Z]/y)?.[0];
    return letter ? (NAMED_BYTES[letter] ?? this.fail(`\\${letter} is not supported here`)) : this.nextByte();
  }

  fail(reason: string): never {
    throw new PatternError(`${reason} (near character ${Math.min(this.at, this.source.length)})`);
  }
}
