import assert from 'node:assert/strict';

/** For each state of a connection, the states that may follow it. */
export type Transitions<State extends string> = Readonly<Record<State, readonly State[]>>;

/** Gives the new state. A step that the table lacks is a fault of ours. */
export function step<State extends string>(transitions: Transitions<State>, from: State, to: State): State {
  if (!transitions[from].includes(to)) assert.fail(`a connection cannot go from "${from}" to "${to}"`);
  return to;
}
