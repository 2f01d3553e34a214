// How a launcher's `plan` waits for a file: it is left, and tried again once the answer is there.
import assert from 'node:assert';
import { type FileInfo, infoOffLoop } from '../support/file-info.ts';
import { callOnSiteFile } from './system/file-calls.ts';

class Unanswered {
  constructor(readonly answered: Promise<unknown>) {}
}

/** Those of the plan that is being tried. */
let current: Map<string, unknown> | undefined;

/** For use in a `plan`, outside any `try`. It asks once under each `key`, and a rejection refuses the plan. */
export function askForPlan<T>(key: string, ask: () => Promise<T>): T {
  const answers = current ?? assert.fail('no plan is being made');
  if (answers.has(key)) return answers.get(key) as T;
  throw new Unanswered(ask().then((answer) => answers.set(key, answer)));
}

/** `fileInfoIfReachable`, for a `plan`. */
export function fileInfoForPlan(site: string, path: string): FileInfo | undefined {
  return askForPlan(`stat ${path}`, () =>
    callOnSiteFile(site, path, () => infoOffLoop(path, false).catch(() => undefined)),
  );
}

/** Tries `plan` until it has every answer that it asks for. */
export async function completePlan<T>(plan: () => T, answers = new Map<string, unknown>()): Promise<T> {
  current = answers;
  try {
    return plan();
  } catch (error) {
    if (!(error instanceof Unanswered)) throw error;
    return error.answered.then(() => completePlan(plan, answers));
  } finally {
    current = undefined;
  }
}
