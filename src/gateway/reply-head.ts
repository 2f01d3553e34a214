import { Table } from '../http/table.ts';
import { readText, trim } from '../support/bytes.ts';

export const MAX_REPLY_HEAD_BYTES = 256 * 1024;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const CONTROL = /[\0-\x08\n-\x1f\x7f]/;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

/** The header block of a CGI reply (RFC 3875, 6.3). */
export interface ReplyHead {
  readonly status: number | undefined;
  readonly reason: string | undefined;
  /** All but Status. */
  readonly headers: Table;
}

/** The message completes a sentence that starts with the program's name. */
export class MalformedReply extends Error {}

function parseHead(text: string): ReplyHead {
  const head = {
    status: undefined as number | undefined,
    reason: undefined as string | undefined,
    headers: new Table(),
  };
  const lines = (/\n[ \t]/.test(text) ? text.replace(/\r?\n[ \t]+/g, ' ') : text).split('\n');
  for (const line of lines) {
    if (line === '' || line === '\r') break;
    const colon = line.indexOf(':');
    const name = line.slice(0, Math.max(colon, 0));
    const value = trim(line.slice(colon + 1));
    if (!TOKEN.test(name) || CONTROL.test(value))
      throw new MalformedReply(`sent a malformed header: ${trim(line).slice(0, 120)}`);
    if (name.length !== 6 || name.toLowerCase() !== 'status') head.headers.add(name, value);
    else {
      const [, code, reason] = /^([2-9]\d\d)(?:[ \t]+(.*))?$/s.exec(value) ?? [];
      if (!code) throw new MalformedReply(`sent an invalid Status: ${value.slice(0, 120)}`);
      head.status = Number(code);
      head.reason = reason;
    }
  }
  return head;
}

/** An application tends to send the same head again and again. A `ReplyHead` is never changed, so it can be shared. */
let latest = { text: '', head: parseHead('') };

function headFor(text: string): ReplyHead {
  if (text !== latest.text) latest = { text, head: parseHead(text) };
  return latest.head;
}

/** Gathers a reply's first bytes until the blank line. */
export class ReplyHeadReader {
  private text = '';
  private isAtLineStart = true;

  get isEmpty(): boolean {
    return this.text === '';
  }

  /** Gives the head and the first of the body, once they are there. Throws `MalformedReply`. */
  write(chunk: Buffer): { head: ReplyHead; rest: Buffer } | undefined {
    for (let at = 0; at < chunk.length; at++) {
      const code = chunk[at];
      if (code === LINE_FEED && this.isAtLineStart) {
        return { head: headFor(this.text + readText(chunk, 0, at)), rest: chunk.subarray(at + 1) };
      }
      if (code !== CARRIAGE_RETURN) this.isAtLineStart = code === LINE_FEED;
    }
    this.text += readText(chunk);
    if (this.text.length > MAX_REPLY_HEAD_BYTES)
      throw new MalformedReply(`sent more than ${MAX_REPLY_HEAD_BYTES} bytes of headers`);
    return undefined;
  }

  /** For a reply that ended too soon. */
  describeShortfall(): string {
    return this.isEmpty
      ? 'ended without sending headers'
      : `ended without a blank line after its headers: ${this.text.slice(0, 120)}`;
  }
}
