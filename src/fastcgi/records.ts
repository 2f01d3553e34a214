// The FastCGI 1.0 wire format. Each connection carries one request at a time, so the request id is always 1.

export const RecordType = {
  BeginRequest: 1,
  EndRequest: 3,
  Params: 4,
  Stdin: 5,
  Stdout: 6,
  Stderr: 7,
  GetValues: 9,
} as const;

export const Role = { Responder: 1, Authorizer: 2 } as const;
export type Role = (typeof Role)[keyof typeof Role];

const VERSION = 1;
const REQUEST_ID = 1;
const HEADER_BYTES = 8;
/** The largest content that needs no padding. */
export const MAX_CONTENT_BYTES = 65_528;

const byte = String.fromCharCode;

/** Records are built as byte strings, which V8 joins cheaply and a socket takes in one write. */
export function record(type: number, content: string, requestId = REQUEST_ID): string {
  const padding = -content.length & 7;
  return (
    byte(VERSION, type, 0, requestId, content.length >> 8, content.length & 255, padding, 0) +
    content +
    '\0\0\0\0\0\0\0'.slice(0, padding)
  );
}

export const END_OF_STDIN = record(RecordType.Stdin, '');

const beginRecord = (role: Role, flags: number): string =>
  record(RecordType.BeginRequest, byte(0, role, flags, 0, 0, 0, 0, 0));
const BEGIN_RECORDS = { 1: [beginRecord(1, 0), beginRecord(1, 1)], 2: [beginRecord(2, 0), beginRecord(2, 1)] } as const;

export function encodeBegin(role: Role, keepConnection: boolean): string {
  return BEGIN_RECORDS[role][keepConnection ? 1 : 0];
}

export function encodeStream(type: number, content: string): string {
  let records = '';
  for (let at = 0; at < content.length; at += MAX_CONTENT_BYTES)
    records += record(type, content.slice(at, at + MAX_CONTENT_BYTES));
  return records;
}

export function encodeStdin(chunk: Buffer): string {
  return encodeStream(RecordType.Stdin, chunk.toString('latin1'));
}

export class ProtocolError extends Error {}

export interface RecordListener {
  /** The chunks of these two are views, valid only during the call. */
  stdout(chunk: Buffer): void;
  stderr(chunk: Buffer): void;
  /** `protocolStatus` is 0 when the request was completed. `trailingBytes` followed the record in the same input. */
  endRequest(protocolStatus: number, trailingBytes: number): void;
}

const PROTOCOL_STATUS_OFFSET = 4;

/** Reads an application's records however they are cut up, and skips those that are not for us. */
export class RecordParser {
  private readonly header = new Uint8Array(HEADER_BYTES);
  private headerLength = 0;
  /** 0 for a record that is skipped. */
  private type = 0;
  private contentLength = 0;
  private contentLeft = 0;
  private paddingLeft = 0;
  private protocolStatus = 0;

  /** Stops after END_REQUEST. Throws `ProtocolError` on what cannot be FastCGI. */
  feed(input: Buffer, length: number, listener: RecordListener): void {
    let at = 0;
    while (at < length) {
      if (this.headerLength < HEADER_BYTES) {
        while (this.headerLength < HEADER_BYTES && at < length)
          this.header[this.headerLength++] = input[at++] as number;
        if (this.headerLength < HEADER_BYTES) return;
        this.beginRecord();
      }
      const content = Math.min(this.contentLeft, length - at);
      if (content > 0) this.deliver(input, at, content, listener);
      const padding = Math.min(this.paddingLeft, length - at - content);
      this.contentLeft -= content;
      this.paddingLeft -= padding;
      at += content + padding;
      if (this.contentLeft > 0 || this.paddingLeft > 0) return;
      this.headerLength = 0;
      if (this.type === RecordType.EndRequest) {
        listener.endRequest(this.protocolStatus, length - at);
        return;
      }
    }
  }

  private beginRecord(): void {
    const { header } = this;
    if (header[0] !== VERSION) {
      throw new ProtocolError(
        `sent ${JSON.stringify(Buffer.from(header).toString('latin1'))} where a FastCGI record should begin`,
      );
    }
    // FastCGI 1.0, 3.3: records of a request that is not active are ignored.
    this.type = header[2] === 0 && header[3] === REQUEST_ID ? (header[1] as number) : 0;
    this.contentLength = ((header[4] as number) << 8) | (header[5] as number);
    this.contentLeft = this.contentLength;
    this.paddingLeft = header[6] as number;
    this.protocolStatus = 0;
  }

  private deliver(input: Buffer, at: number, length: number, listener: RecordListener): void {
    if (this.type === RecordType.Stdout) listener.stdout(input.subarray(at, at + length));
    else if (this.type === RecordType.Stderr) listener.stderr(input.subarray(at, at + length));
    else if (this.type === RecordType.EndRequest) {
      const offset = PROTOCOL_STATUS_OFFSET - (this.contentLength - this.contentLeft);
      if (offset >= 0 && offset < length) this.protocolStatus = input[at + offset] as number;
    }
  }
}
