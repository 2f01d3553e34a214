import type { Source } from '../../config/source.ts';
import type { Tracer } from '../../http/exchange.ts';

export interface Step {
  topic: string;
  text: string;
  /** How many subrequests it is within. */
  depth: number;
  source: Source | undefined;
}

export class Trace implements Tracer {
  steps: Step[] = [];
  private depth = 0;
  private isStopped = false;

  note(topic: string, text: string, source?: Source): void {
    if (this.isStopped) return;
    if (topic === 'map') this.dropFirstWalk();
    if (topic === 'subrequest-end') this.depth--;
    // A verdict means little without the rule that gave it.
    const rule = topic === 'access' && source?.text && !text.includes(source.text) ? `: ${source.text}` : '';
    this.steps.push({ topic, text: text + rule, depth: this.depth, source });
    if (topic === 'subrequest') this.depth++;
  }

  stop(): void {
    this.isStopped = true;
  }

  /** Location and If merge once to find the file and again after it. Only the second time decides the order. */
  private dropFirstWalk(): void {
    const { depth } = this;
    const start = this.steps.findLastIndex(
      (step) => step.depth < depth || (step.depth === depth && step.topic === 'redirect'),
    );
    this.steps = this.steps.filter((step, at) => at <= start || step.depth !== depth || step.topic !== 'section');
  }
}
