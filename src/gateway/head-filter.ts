import { MAX_REPLY_HEAD_BYTES } from './reply-head.ts';

/** An nph- script writes a status line of its own (RFC 3875, 5). As a Status header it suits any protocol. */
export const fromStatusLine = (head: string): string => head.replace(/^HTTP\/\d\.\d +/, 'Status: ');

/** Apache takes no script's word for its length, so scripts that count it wrongly have gone unnoticed. */
export const withoutLength = (head: string): string => head.replace(/(?<=^|\n)content-length:[^\n]*\n/gi, '');

/** Holds back a script's output until its header block is whole, and edits that. */
export class HeadFilter {
  private held: string | undefined = '';

  constructor(private readonly edit: (head: string) => string) {}

  /** Gives what may be passed on now, which can be nothing. */
  write(chunk: Buffer): Buffer {
    if (this.held === undefined) return chunk;
    const searched = Math.max(0, this.held.length - 2);
    this.held += chunk.toString('latin1');
    const blankLine = /^\r?\n/.test(this.held) ? 0 : this.held.slice(searched).search(/(?<=\n)\r?\n/);
    if (blankLine < 0) return this.held.length > MAX_REPLY_HEAD_BYTES ? this.end() : Buffer.alloc(0);
    this.held = this.edit(this.held.slice(0, searched + blankLine)) + this.held.slice(searched + blankLine);
    return this.end();
  }

  end(): Buffer {
    const rest = Buffer.from(this.held ?? '', 'latin1');
    this.held = undefined;
    return rest;
  }
}
