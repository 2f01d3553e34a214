import type { Clock } from '../support/clock.ts';
import type { Link } from '../support/link.ts';
import { LeaseQueue } from './lease-queue.ts';
import {
  type ApplicationName,
  joinTopic,
  leaveTopic,
  poolTopic,
  reportTopic,
  shortageTopic,
  workerTopic,
} from './messages.ts';

const SHORTAGE_PATIENCE_MS = 2000;

/** A worker's end of the pool. */
export class LeaseClient {
  private readonly queues = new Map<number, LeaseQueue>();
  private readonly ids = new Map<LeaseQueue, number>();
  private lastId = 0;

  constructor(
    private readonly link: Link,
    private readonly clock: Clock,
  ) {
    link.on(poolTopic, ({ queue, message }) => this.queues.get(queue)?.receive(message));
    link.on(reportTopic, () => [...this.queues].map(([queue, leases]) => ({ queue, ...leases.describe() })));
  }

  open(application: ApplicationName): LeaseQueue {
    const id = ++this.lastId;
    const queue = new LeaseQueue(this.clock, (message) => this.link.send(workerTopic, { queue: id, message }));
    this.queues.set(id, queue);
    this.ids.set(queue, id);
    this.link.send(joinTopic, { queue: id, application });
    return queue;
  }

  /** Why the class has no process to give. Empty if the supervisor does not say. */
  describeShortage(queue: LeaseQueue): Promise<string> {
    return this.link.call(shortageTopic, { queue: this.ids.get(queue) ?? 0 }, SHORTAGE_PATIENCE_MS).catch(() => '');
  }

  close(queue: LeaseQueue): void {
    const id = this.ids.get(queue);
    if (id === undefined) return;
    this.ids.delete(queue);
    this.queues.delete(id);
    this.link.send(leaveTopic, { queue: id });
  }
}
