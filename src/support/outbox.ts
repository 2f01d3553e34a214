// Each write wakes another process, which often takes over our core and empties its caches. So a turn of the event
// loop first does all its thinking, and then all its writes in a row.

export interface PendingWrite {
  /** May give what is left to do once all have been written. */
  flush(): (() => void) | undefined;
}

const pending: PendingWrite[] = [];
const sequels: (() => void)[] = [];
let isFlushDue = false;

function flushAll(): void {
  try {
    for (let next = pending.shift(); next; next = pending.shift()) {
      const sequel = next.flush();
      if (sequel) sequels.push(sequel);
    }
    for (let sequel = sequels.shift(); sequel; sequel = sequels.shift()) sequel();
  } finally {
    isFlushDue = pending.length + sequels.length > 0;
    if (isFlushDue) setImmediate(flushAll);
  }
}

export function writeAtEndOfTurn(write: PendingWrite): void {
  pending.push(write);
  if (!isFlushDue) setImmediate(flushAll);
  isFlushDue = true;
}

/** For work that is itself at the end of a turn: its writes follow it directly. */
export function flushingAfter(work: () => void): void {
  isFlushDue = true;
  try {
    work();
  } finally {
    flushAll();
  }
}
