// What lets a switch that was cut short, even by a power failure, go on or be undone.
import {
  closeSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { errorCode, errorMessage } from '../../support/errors.ts';
import { attempt } from './command.ts';
import { type Answer, isAnswer } from './probe.ts';

const STATE_FILE = '/var/lib/fcgidd/switch.json';
const LOCK_FILE = '/run/fcgidd-switch.lock';
const VERSION = 1;

/** Each is written before the first change that it stands for. A machine that is Apache's has no file. */
export type SwitchState =
  { step: 'switching'; answers: Answer[] } | { step: 'switched' } | { step: 'returning'; startsApache: boolean };

function parseState(text: string): SwitchState {
  const { version, step, answers, startsApache } = JSON.parse(text) ?? {};
  if (typeof version === 'number' && version > VERSION)
    throw new Error(`it has version ${version}, so a newer fcgidd wrote it`);
  if (version === VERSION) {
    if (step === 'switching' && Array.isArray(answers) && answers.every(isAnswer)) return { step, answers };
    if (step === 'switched') return { step };
    if (step === 'returning' && typeof startsApache === 'boolean') return { step, startsApache };
  }
  throw new Error('it is damaged');
}

export function readState(file = STATE_FILE): SwitchState | undefined {
  try {
    return parseState(readFileSync(file, 'utf8'));
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return undefined;
    throw new Error(`cannot use ${file}: ${errorMessage(error)}. Without that file, --switch-back still works`);
  }
}

export function flushDirectoryOf(file: string): void {
  const descriptor = openSync(dirname(file), 'r');
  fsyncSync(descriptor);
  closeSync(descriptor);
}

export function writeState(state: SwitchState, file = STATE_FILE): void {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(`${file}.new`, `${JSON.stringify({ version: VERSION, ...state }, null, 2)}\n`, {
    mode: 0o600,
    flush: true,
  });
  renameSync(`${file}.new`, file);
  flushDirectoryOf(file);
}

export function removeState(): void {
  for (const file of [`${STATE_FILE}.new`, STATE_FILE]) rmSync(file, { force: true });
  try {
    rmdirSync(dirname(STATE_FILE));
  } catch {
    // It is gone already, or holds something else.
  }
}

/** flock(1) locks the descriptor that we share with it, so the lock lasts until we end, however that is. */
export function lockOutOtherSwitches(): void {
  const descriptor = openSync(LOCK_FILE, 'a', 0o600);
  if (!attempt(['flock', '--nonblock', '3'], { stdio: ['ignore', 'pipe', 'pipe', descriptor] }).succeeded)
    throw new Error(`another switch is running (it holds ${LOCK_FILE}): wait for it to end`);
}
