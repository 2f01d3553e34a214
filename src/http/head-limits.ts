import type { Settings } from '../config/settings.ts';
import { limitRequestFieldSize, limitRequestFields, limitRequestLine } from './core-settings.ts';
import type { Refusal } from './exchange.ts';

/** Whatever LimitRequestFields says: each header is compared with those before it. */
const MAX_FIELDS = 2000;
/** The most that a request's line and headers may come to together, whatever the LimitRequest directives say. */
export const MAX_HEAD_BYTES = 1024 * 1024;

const overLimit = (status: number, reason: string): Refusal => ({ status, reason, isOverLimit: true });

/** What the head of a request may hold. Lengths are in bytes, without the line end. */
export class HeadLimits {
  constructor(
    private readonly line: number,
    readonly fields: number,
    private readonly fieldSize: number,
  ) {}

  /** Apache takes one byte more than either directive says. */
  checkRequestLine(length: number): Refusal | undefined {
    if (length <= this.line + 1) return undefined;
    return overLimit(414, `the request line is longer than LimitRequestLine (${this.line} bytes)`);
  }

  allowsField(length: number): boolean {
    return length <= this.fieldSize + 1;
  }

  refuseField(name: string): Refusal {
    return overLimit(
      400,
      `the header ${name.slice(0, 80)} is longer than LimitRequestFieldSize (${this.fieldSize} bytes)`,
    );
  }

  checkFieldCount(count: number): Refusal | undefined {
    if (count <= this.fields) return undefined;
    return overLimit(400, `there are more headers than LimitRequestFields (${this.fields})`);
  }

  checkHeadSize(length: number): Refusal | undefined {
    if (length <= MAX_HEAD_BYTES) return undefined;
    return overLimit(400, `the request line and headers are longer than ${MAX_HEAD_BYTES} bytes together`);
  }
}

const known = new WeakMap<Settings, HeadLimits>();

/** Pass the settings of an address's first host, since the limits apply before Host has been read. */
export function headLimitsOf(settings: Settings): HeadLimits {
  let limits = known.get(settings);
  if (!limits) {
    const fields = Math.min(settings.get(limitRequestFields) || MAX_FIELDS, MAX_FIELDS);
    limits = new HeadLimits(settings.get(limitRequestLine), fields, settings.get(limitRequestFieldSize));
    known.set(settings, limits);
  }
  return limits;
}
