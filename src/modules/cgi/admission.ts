export const MAX_WAITING_SCRIPTS = 1000;
/** A site gets another place while it has fewer than this many for each that is free: alone, four fifths of them. */
const PLACES_PER_FREE_PLACE = 4;

export interface Applicant {
  /** The server name. */
  readonly site: string;
  /** How many scripts may run at once, by its own config. */
  readonly limit: number;
  /** Its config has other sites, for which places are kept. */
  readonly hasNeighbours: boolean;
  admit(): void;
}

interface Site {
  running: Set<Applicant>;
  waiting: Set<Applicant>;
}

/** Shares out FcgiddMaxCGIScripts, so that a site whose scripts hang leaves room for the others. */
export class Admission {
  private readonly sites = new Map<string, Site>();
  private runningCount = 0;

  /** False when too many of its site wait already. */
  apply(applicant: Applicant): boolean {
    const site = this.sites.get(applicant.site) ?? { running: new Set(), waiting: new Set() };
    if (site.waiting.size >= MAX_WAITING_SCRIPTS) return false;
    this.sites.set(applicant.site, site);
    site.waiting.add(applicant);
    this.admitWaiting();
    return true;
  }

  /** Whether it runs, waits or has left before. */
  leave(applicant: Applicant): void {
    const site = this.sites.get(applicant.site);
    if (!site) return;
    site.waiting.delete(applicant);
    if (site.running.delete(applicant)) {
      this.runningCount--;
      // Later, since `admit` may fail and leave at once, and so may all that wait behind it.
      setImmediate(() => this.admitWaiting());
    }
    if (site.running.size + site.waiting.size === 0) this.sites.delete(applicant.site);
  }

  private admitWaiting(): void {
    for (let next = this.nextInLine(); next; next = this.nextInLine()) {
      const { site, applicant } = next;
      site.waiting.delete(applicant);
      site.running.add(applicant);
      this.runningCount++;
      applicant.admit();
    }
  }

  /** The first of the site that runs the fewest. */
  private nextInLine(): { site: Site; applicant: Applicant } | undefined {
    let next: { site: Site; applicant: Applicant } | undefined;
    for (const site of this.sites.values()) {
      const [applicant] = site.waiting;
      if (applicant && this.hasRoom(site, applicant) && (!next || site.running.size < next.site.running.size))
        next = { site, applicant };
    }
    return next;
  }

  private hasRoom({ running }: Site, { limit, hasNeighbours }: Applicant): boolean {
    const free = limit - this.runningCount;
    return hasNeighbours ? running.size < PLACES_PER_FREE_PLACE * free : free > 0;
  }
}
