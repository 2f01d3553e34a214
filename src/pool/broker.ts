import { errorMessage } from '../support/errors.ts';
import type { Link } from '../support/link.ts';
import {
  type ApplicationName,
  joinTopic,
  type LeaseReport,
  leaveTopic,
  type PoolMessage,
  poolTopic,
  reportTopic,
  shortageTopic,
  type WorkerMessage,
  workerTopic,
} from './messages.ts';
import type { ClassSpec, ProcessClass, WorkerQueue } from './model.ts';
import { completePlan } from './planning.ts';
import type { Pool } from './pool.ts';
import { describeShortage, WAITS_FOR_FILES } from './shortage.ts';

/** A worker that is this slow to report is left out, rather than holding up the status page. */
const REPORT_PATIENCE_MS = 1000;

export interface WorkerReports {
  leases: Map<number, LeaseReport>;
  waiting: Map<ProcessClass, number>;
}

/** The supervisor's end of the pool: carries messages between it and the workers. */
export class Broker {
  private readonly workers = new Map<Link, Map<number, WorkerQueue>>();

  constructor(readonly pool: Pool) {}

  /** `specify` works out everything about a class from the config that this worker runs, or throws. */
  connect(link: Link, specify: (application: ApplicationName) => ClassSpec): void {
    const queues = new Map<number, WorkerQueue>();
    /** Why the launcher has refused them. */
    const refused = new Map<number, string>();
    /** Those whose launcher waits for a file, each with the latest message of its worker, which can only be a demand. */
    const planned = new Map<number, { latest?: WorkerMessage }>();
    const leave = (id: number): void => {
      const queue = queues.get(id);
      queues.delete(id);
      refused.delete(id);
      planned.delete(id);
      if (queue) this.pool.leave(queue);
    };
    const sender = (id: number) => (message: PoolMessage) => link.send(poolTopic, { queue: id, message });
    const receive = (id: number, message: WorkerMessage): void => {
      const queue = queues.get(id);
      const reason = refused.get(id);
      const pending = planned.get(id);
      if (queue) this.pool.receive(queue, message);
      else if (pending) pending.latest = message;
      else if (reason !== undefined && message.kind === 'demand' && message.demand)
        sender(id)({ kind: 'reject', keep: 0, cause: 'cannot-start', reason: `it cannot be started: ${reason}` });
    };
    this.workers.set(link, queues);
    link.on(joinTopic, async ({ queue: id, application }) => {
      leave(id);
      const pending: { latest?: WorkerMessage } = {};
      planned.set(id, pending);
      const spec = await completePlan(() => specify(application)).catch(errorMessage);
      if (planned.get(id) !== pending) return;
      planned.delete(id);
      if (typeof spec === 'string') refused.set(id, spec);
      else queues.set(id, this.pool.join(spec, sender(id)));
      if (pending.latest) receive(id, pending.latest);
    });
    link.on(workerTopic, ({ queue: id, message }) => receive(id, message));
    link.on(shortageTopic, async ({ queue: id }) => {
      if (planned.has(id)) return WAITS_FOR_FILES;
      const owner = queues.get(id)?.owner;
      if (!owner) throw new Error('a worker named no known queue');
      return describeShortage(this.pool, owner, await this.askWorkers());
    });
    link.on(leaveTopic, ({ queue: id }) => leave(id));
    link.onClose(() => {
      this.workers.delete(link);
      planned.clear();
      for (const id of queues.keys()) leave(id);
    });
  }

  /** What only the workers know, since a request normally costs no message. */
  async askWorkers(): Promise<WorkerReports> {
    const reports: WorkerReports = { leases: new Map(), waiting: new Map() };
    const ask = async (link: Link, queues: Map<number, WorkerQueue>): Promise<void> => {
      for (const { queue, waiting, leases } of await link.call(reportTopic, null, REPORT_PATIENCE_MS)) {
        const owner = queues.get(queue)?.owner;
        if (owner) reports.waiting.set(owner, (reports.waiting.get(owner) ?? 0) + waiting);
        for (const lease of leases) reports.leases.set(lease.process, lease);
      }
    };
    await Promise.allSettled(
      [...this.workers].filter(([, queues]) => queues.size > 0).map(([link, queues]) => ask(link, queues)),
    );
    return reports;
  }
}
