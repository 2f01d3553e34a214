// The handles under Node's sockets, which `process.binding` still offers on Node 20 to 24.
import { getSystemErrorName } from 'node:util';

export interface Operation {
  oncomplete?(status: number): void;
}

/** Each method gives 0 or an error number. */
export interface StreamHandle {
  readonly fd?: number;
  onread(): undefined;
  useUserBuffer(buffer: Buffer): void;
  readStart(): number;
  readStop(): number;
  writeLatin1String(operation: Operation, text: string): number;
  shutdown(operation: Operation): number;
  close(onClosed?: () => void): void;
}

export interface PipeHandle extends StreamHandle {
  connect(operation: Operation, path: string): number;
}

export interface Bindings {
  Pipe: new (type: number) => PipeHandle;
  constants: { SOCKET: number };
  PipeConnectWrap: new () => Operation;
  WriteWrap: new () => Operation;
  ShutdownWrap: new () => Operation;
  /** Holds the outcome of the latest read and write, at the two indexes below. */
  streamBaseState: Int32Array;
  kReadBytesOrError: number;
  kLastWriteWasAsync: number;
}

function loadBindings(): Bindings | undefined {
  try {
    const { binding } = process as unknown as { binding(name: string): object };
    const found = { ...binding('pipe_wrap'), ...binding('stream_wrap') } as Bindings;
    const { Pipe, PipeConnectWrap, WriteWrap, ShutdownWrap, kReadBytesOrError, kLastWriteWasAsync } = found;
    const parts = [Pipe.prototype.useUserBuffer, Pipe.prototype.writeLatin1String, PipeConnectWrap, WriteWrap];
    return [...parts, ShutdownWrap, kReadBytesOrError, kLastWriteWasAsync].includes(undefined) ? undefined : found;
  } catch {
    return undefined;
  }
}

/** Undefined on a Node that keeps these parts to itself. */
export const bindings = loadBindings();

/** Within `onread`: how many bytes have come, or else the name of the error, which is `EOF` at the end. */
export function latestRead({ streamBaseState, kReadBytesOrError }: Bindings): number | string {
  const length = streamBaseState[kReadBytesOrError] as number;
  return length < 0 ? getSystemErrorName(length) : length;
}
