export interface RosterMember {
  /** Only a roster sets this. It starts as -1. */
  rosterIndex: number;
}

/**
 * A set for what comes and goes with every request. A `Set` or a `Map` outgrows its table again and again, and each old
 * table points to the next and to its members. Once one is old, V8 keeps them all until a full collection.
 */
export class Roster<T extends RosterMember> {
  private readonly members: T[] = [];

  get size(): number {
    return this.members.length;
  }

  add(member: T): void {
    if (member.rosterIndex < 0) member.rosterIndex = this.members.push(member) - 1;
  }

  delete(member: T): void {
    const { rosterIndex } = member;
    if (rosterIndex < 0) return;
    const last = this.members.pop() as T;
    last.rosterIndex = rosterIndex;
    if (last !== member) this.members[rosterIndex] = last;
    member.rosterIndex = -1;
  }

  /** In no order. It is a copy, so members may leave while it is walked. */
  list(): T[] {
    return this.members.slice();
  }
}
