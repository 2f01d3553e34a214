import { errorMessage } from '../support/errors.ts';
import type { Link } from '../support/link.ts';
import {
  type ApplicationName,
  type Demand,
  joinTopic,
  type LeaseReport,
  leaveTopic,
  type PoolMessage,
  poolTopic,
  reportTopic,
  shortageTopic,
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

/** A worker's queue that has no class yet, because its launcher waits for a file or has refused it. */
interface Applicant {
  readonly application: ApplicationName;
  isPlanning: boolean;
  demand: Demand | null;
  rejections: number;
}

/** The supervisor's end of the pool: carries messages between it and the workers. */
export class Broker {
  private readonly workers = new Map<Link, Map<number, WorkerQueue>>();

  constructor(readonly pool: Pool) {}

  /** `specify` works out everything about a class from the config that this worker runs, or throws. */
  connect(link: Link, specify: (application: ApplicationName) => ClassSpec): void {
    const queues = new Map<number, WorkerQueue>();
    const applicants = new Map<number, Applicant>();
    const leave = (id: number): void => {
      const queue = queues.get(id);
      queues.delete(id);
      applicants.delete(id);
      if (queue) this.pool.leave(queue);
    };
    const plan = async (id: number, applicant: Applicant): Promise<void> => {
      const send = (message: PoolMessage): void => link.send(poolTopic, { queue: id, message });
      applicant.isPlanning = true;
      const spec = await completePlan(() => specify(applicant.application)).catch(errorMessage);
      applicant.isPlanning = false;
      if (applicants.get(id) !== applicant) return;
      const { demand, rejections } = applicant;
      if (typeof spec !== 'string') {
        const queue = this.pool.join(spec, send);
        queue.sequence = rejections;
        applicants.delete(id);
        queues.set(id, queue);
        this.pool.receive(queue, { kind: 'demand', demand, ack: rejections });
      } else if (demand) {
        applicant.demand = null;
        applicant.rejections++;
        send({ kind: 'reject', keep: 0, cause: 'cannot-start', reason: `it cannot be started: ${spec}` });
      }
    };
    this.workers.set(link, queues);
    link.on(joinTopic, ({ queue: id, application }) => {
      const applicant = { application, isPlanning: false, demand: null, rejections: 0 };
      leave(id);
      applicants.set(id, applicant);
      return plan(id, applicant);
    });
    link.on(workerTopic, ({ queue: id, message }) => {
      const queue = queues.get(id);
      const applicant = applicants.get(id);
      if (queue) this.pool.receive(queue, message);
      if (!applicant || message.kind !== 'demand' || message.ack !== applicant.rejections) return undefined;
      applicant.demand = message.demand;
      // What the launcher lacked last time, such as a virtual environment, may be there by now.
      return message.demand && !applicant.isPlanning ? plan(id, applicant) : undefined;
    });
    link.on(shortageTopic, async ({ queue: id }) => {
      if (applicants.has(id)) return WAITS_FOR_FILES;
      const owner = queues.get(id)?.owner;
      if (!owner) throw new Error('a worker named no known queue');
      return describeShortage(this.pool, owner, await this.askWorkers());
    });
    link.on(leaveTopic, ({ queue: id }) => leave(id));
    link.onClose(() => {
      this.workers.delete(link);
      applicants.clear();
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
