import type { Outlook } from './messages.ts';
import type { ProcessClass, Tenant } from './model.ts';

/**
 * Handing a process to another worker costs messages and a new connection. A worker with no process gets one
 * in strict order of arrival; one that is making progress on its own may be overtaken by this much.
 */
const OVERTAKING_MS = 25;

/** At the global limit: may `needy` take a slot that `donor` could use itself? Not if it would just swing back. */
export function outranks(needy: ProcessClass, donor: ProcessClass): boolean {
  return needy !== donor && (needy.usable === 0 || needy.usable + 1 < donor.usable);
}

export function outlookFor(tenant: Tenant, starving: readonly ProcessClass[]): Outlook {
  const { owner } = tenant;
  const rival = owner.firstInLine(tenant);
  let yieldAfter = rival ? rival.demand.oldest + (rival.held.size > 0 ? OVERTAKING_MS : 0) : Number.POSITIVE_INFINITY;
  for (const needy of starving) if (outranks(needy, owner)) yieldAfter = Math.min(yieldAfter, needy.waitingSince);
  const { isCrowded } = owner;
  const hasSpare = owner.idle.length > 0 && !isCrowded;
  return { yieldAfter: Number.isFinite(yieldAfter) ? yieldAfter : null, hasSpare, isCrowded };
}

/** Records what the tenant is about to be told. */
export function adoptOutlook(tenant: Tenant, outlook: Outlook, now: number): void {
  if (outlook.yieldAfter === null) tenant.askedAt = undefined;
  else if (tenant.outlook.yieldAfter === null) tenant.askedAt = now;
  tenant.outlook = outlook;
}

const isSame = (one: Outlook, other: Outlook): boolean =>
  one.yieldAfter === other.yieldAfter && one.hasSpare === other.hasSpare && one.isCrowded === other.isCrowded;

/** Tells each holder of leases what has changed. */
export function announceOutlooks(owner: ProcessClass, starving: readonly ProcessClass[], now: number): void {
  for (const tenant of owner.tenants) {
    if (tenant.held.size === 0) continue;
    const outlook = outlookFor(tenant, starving);
    if (isSame(outlook, tenant.outlook)) continue;
    adoptOutlook(tenant, outlook, now);
    tenant.tell({ kind: 'outlook', outlook });
  }
}

/** Keeps the queue of a class, summed over the workers, within its limit. The latest arrivals lose. */
export function shedExcess(owner: ProcessClass): void {
  const { value: limit, origin } = owner.spec.maxQueueLength;
  const demands = [...owner.tenants].flatMap((tenant) => (tenant.demand ? [{ tenant, ...tenant.demand }] : []));
  let excess = demands.reduce((sum, { length }) => sum + length, 0) - limit;
  if (limit === 0 || excess <= 0) return;
  for (const { tenant, ...demand } of demands.sort((one, other) => other.newest - one.newest)) {
    const keep = Math.max(0, demand.length - excess);
    excess -= demand.length - keep;
    tenant.shed(keep, 'overload', `its queue is full, at ${origin}`);
    if (excess <= 0) return;
  }
}
