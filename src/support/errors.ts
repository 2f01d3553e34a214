import { toBytes } from './bytes.ts';

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** A byte string. Our own messages already are; those of the system quote paths in Unicode. */
export function errorMessage(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  return errorCode(error) ? toBytes(error.message) : error.message;
}
