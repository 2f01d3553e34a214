import type { Link } from '../support/link.ts';
import {
  type ApplicationName,
  joinTopic,
  type LeaseReport,
  leaveTopic,
  poolTopic,
  reportTopic,
  workerTopic,
} from './messages.ts';
import type { ClassSpec, ProcessClass, Tenant } from './model.ts';
import type { Pool } from './pool.ts';

/** A worker that is this slow to report is left out, rather than holding up the status page. */
const REPORT_PATIENCE_MS = 1000;

export interface WorkerReports {
  leases: Map<number, LeaseReport>;
  waiting: Map<ProcessClass, number>;
}

/** The supervisor's end of the pool: carries messages between it and the workers. */
export class Broker {
  private readonly workers = new Map<Link, Map<number, Tenant>>();

  constructor(readonly pool: Pool) {}

  /** `specify` works out everything about a class from the config that this worker runs. */
  connect(link: Link, specify: (application: ApplicationName) => ClassSpec): void {
    const tenants = new Map<number, Tenant>();
    const leave = (queue: number): void => {
      const tenant = tenants.get(queue);
      tenants.delete(queue);
      if (tenant) this.pool.leave(tenant);
    };
    this.workers.set(link, tenants);
    link.on(joinTopic, ({ queue, application }) => {
      leave(queue);
      tenants.set(
        queue,
        this.pool.join(specify(application), (message) => link.send(poolTopic, { queue, message })),
      );
    });
    link.on(workerTopic, ({ queue, message }) => {
      const tenant = tenants.get(queue);
      if (tenant) this.pool.receive(tenant, message);
    });
    link.on(leaveTopic, ({ queue }) => leave(queue));
    link.onClose(() => {
      this.workers.delete(link);
      for (const queue of tenants.keys()) leave(queue);
    });
  }

  /** What only the workers know, since a request normally costs no message. */
  async askWorkers(): Promise<WorkerReports> {
    const reports: WorkerReports = { leases: new Map(), waiting: new Map() };
    const ask = async (link: Link, tenants: Map<number, Tenant>): Promise<void> => {
      for (const { queue, waiting, leases } of await link.call(reportTopic, null, REPORT_PATIENCE_MS)) {
        const owner = tenants.get(queue)?.owner;
        if (owner) reports.waiting.set(owner, (reports.waiting.get(owner) ?? 0) + waiting);
        for (const lease of leases) reports.leases.set(lease.process, lease);
      }
    };
    await Promise.allSettled(
      [...this.workers].filter(([, tenants]) => tenants.size > 0).map(([link, tenants]) => ask(link, tenants)),
    );
    return reports;
  }
}
