const PAUSE_MS = 0.1;
/** With more connections a worker is busy often enough for the others to get theirs. */
const FEW_CONNECTIONS = 64;

const neverSignalled = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));

/**
 * The kernel wakes every worker for a new connection, but often on one core. The first to run would then take a whole
 * burst, such as a load balancer's pool, and serve it alone for as long as it is kept. So a worker whose connections
 * are growing sleeps for a moment after each.
 */
export class AcceptShare {
  private mostConnections = 0;

  constructor(private readonly workers: number) {}

  noteAccept(connections: number): void {
    if (connections <= this.mostConnections || connections > FEW_CONNECTIONS || this.workers === 1) return;
    this.mostConnections = connections;
    Atomics.wait(neverSignalled, 0, 0, PAUSE_MS);
  }

  /** To be called a few times a second. Connections that come and go in between cost few pauses. */
  settleAt(connections: number): void {
    this.mostConnections = connections;
  }
}
