// `--switch` and `--switch-back`: fcgidd takes the place of Debian's Apache binary, and gives it back.
import { existsSync } from 'node:fs';
import { type LoadOptions, loadConfig } from '../../config/load.ts';
import type { Registry } from '../../config/registry.ts';
import type { ServerConfig } from '../../config/server-config.ts';
import { pidFilePath } from '../../config/server-settings.ts';
import { errorLogTarget } from '../../http/error-log.ts';
import { errorMessage } from '../../support/errors.ts';
import { audit } from '../audit/index.ts';
import { counted, Exit, type Paint, type Tone } from '../report.ts';
import { APACHE_BINARY, DIVERTED_BINARY, divert, isDiverted, isLinked, undoDiversion } from './diversion.ts';
import { checkMachine, hasApacheService, objectionOf } from './preconditions.ts';
import { type Answer, askAgain, askFirst, describeTarget, isFailure, targetsOf } from './probe.ts';
import { hasSystemd, Service } from './service.ts';
import { lockOutOtherSwitches, readState, removeState, writeState } from './state.ts';

export interface SwitchOptions {
  config: LoadOptions;
  isDryRun: boolean;
  print(line: string): void;
  paint: Paint;
}

const SHOWN_HOSTS = 20;
const DRY_RUN_END = 'The dry run has changed nothing.';
const statusText = (status: number): string => (status === 0 ? 'no answer' : String(status));

/** Its two commands give the exit code. They throw when they cannot do their work, and can then be run again. */
export class Switch {
  private readonly config: ServerConfig;
  private readonly service: Service;

  constructor(
    private readonly options: SwitchOptions,
    private readonly registry: Registry,
  ) {
    lockOutOtherSwitches();
    this.config = loadConfig(options.config, registry);
    this.service = new Service(pidFilePath(this.config));
  }

  async toFcgidd(): Promise<number> {
    const state = readState();
    if (state?.step === 'switched' && isDiverted() && isLinked())
      return this.succeed("fcgidd has Apache's place already.");
    const isApacheUntouched = !isLinked() && this.service.pid() !== undefined;
    if (state?.step === 'switching' && !isApacheUntouched) {
      this.say('Going on with a switch that was interrupted.');
      return this.takeOver(state.answers);
    }
    if (state || isDiverted()) {
      this.say('Undoing what is left of an earlier switch.');
      await this.giveBack(true);
      if (this.options.isDryRun) return this.succeed(DRY_RUN_END);
    }
    checkMachine(this.service);
    if (!(await this.isReady())) return this.refuse('Not switched: the site is not ready.');
    return this.takeOver(await this.askApache());
  }

  async toApache({ isForced }: { isForced: boolean }): Promise<number> {
    const state = readState();
    if (!state && !isDiverted()) return this.succeed('Apache has its place already.');
    const wasServing = state?.step === 'switching' || (state?.step === 'returning' && state.startsApache);
    const hasApache = hasApacheService() && (existsSync(DIVERTED_BINARY) || !isLinked());
    const startsApache = hasApache && (wasServing || this.service.pid() !== undefined);
    const objection = startsApache && isLinked() ? objectionOf(DIVERTED_BINARY) : undefined;
    if (objection !== undefined) {
      this.say(`Apache refuses the config as it is now:\n${objection}`, 'bad');
      if (!isForced)
        return this.refuse(
          "Not switched back. Put fcgidd's own directives in <IfModule fcgidd_module>, or add --force to go back and leave Apache stopped.",
        );
    }
    await this.giveBack(startsApache && objection === undefined);
    return this.conclude('Apache has its place back.');
  }

  private async isReady(): Promise<boolean> {
    this.say(`Auditing ${this.config.snapshot.file}`, 'heading');
    const report = await audit([this.options.config], this.registry);
    for (const line of report.linesToVerdict(this.options.paint)) this.options.print(line && `  ${line}`);
    return report.exitCode === Exit.clean;
  }

  private async askApache(): Promise<Answer[]> {
    const targets = targetsOf(this.config);
    this.say(`Asking Apache for / of ${counted(targets.length, 'host')}`, 'heading');
    const answers = await askFirst(targets);
    for (const answer of answers.slice(0, SHOWN_HOSTS))
      this.say(`  ${describeTarget(answer)}: ${statusText(answer.status)}`);
    if (answers.length > SHOWN_HOSTS) this.say(`  and ${answers.length - SHOWN_HOSTS} more`);
    if (answers.every(({ status }) => status === 0))
      throw new Error('Apache answers for no host, so a switch could not be checked');
    return answers;
  }

  private async takeOver(answers: Answer[]): Promise<number> {
    if (!this.options.isDryRun) writeState({ step: 'switching', answers });
    try {
      // Stopped first, since each program can only stop a server of its own kind.
      await this.step('Stopping the apache2 service', () => this.service.stop());
      await this.step(`Diverting ${APACHE_BINARY} to ${DIVERTED_BINARY}, and linking it to fcgidd`, divert);
      await this.step('Starting the apache2 service, which is now fcgidd', () => this.startFcgidd());
      await this.step('Asking each host again', () => this.checkAnswers(answers));
    } catch (error) {
      const logs = [
        this.config.main.settings.get(errorLogTarget),
        ...(hasSystemd() ? ['"journalctl -u apache2"'] : []),
      ];
      this.say(`The switch failed: ${errorMessage(error)}\nRolling back.`, 'bad');
      await this.giveBack(true);
      return this.refuse(`Not switched: Apache serves again. For the cause, see ${logs.join(' and ')}.`);
    }
    if (!this.options.isDryRun) writeState({ step: 'switched' });
    return this.conclude("fcgidd has Apache's place. To go back: fcgidd --switch-back");
  }

  private async startFcgidd(): Promise<void> {
    await this.service.start();
    if (!this.service.isServedByFcgidd()) throw new Error(`the service does not run ${APACHE_BINARY}`);
  }

  private async checkAnswers(answers: readonly Answer[]): Promise<void> {
    const changes = (await askAgain(answers)).filter(({ before, now }) => before.status !== now);
    const failures = changes.filter(({ before, now }) => isFailure(before.status, now));
    for (const change of changes) {
      const { before, now } = change;
      const text = `  ${describeTarget(before)}: ${statusText(before.status)} from Apache, ${statusText(now)} from fcgidd`;
      this.say(text, failures.includes(change) ? 'bad' : 'doubtful');
    }
    this.say(`  ${answers.length - changes.length} of ${answers.length} answer as before`);
    if (failures.length > 0) throw new Error(`${counted(failures.length, 'host')} would be worse off`);
  }

  private async giveBack(startsApache: boolean): Promise<void> {
    if (!this.options.isDryRun) writeState({ step: 'returning', startsApache });
    if (isLinked() || this.service.isServedByFcgidd())
      await this.step('Stopping the apache2 service', () => this.service.stop());
    await this.step(`Putting Apache's binary back at ${APACHE_BINARY}`, undoDiversion);
    if (startsApache) await this.step('Starting the apache2 service', () => this.service.start());
    if (!this.options.isDryRun) removeState();
  }

  private async step(doing: string, act: () => unknown): Promise<void> {
    this.say(this.options.isDryRun ? `Not done in a dry run: ${doing}` : doing, 'heading');
    if (!this.options.isDryRun) await act();
  }

  private conclude(text: string): number {
    return this.succeed(this.options.isDryRun ? DRY_RUN_END : text);
  }

  private succeed(text: string): number {
    this.say(text, 'good');
    return Exit.clean;
  }

  private refuse(text: string): number {
    this.say(text, 'bad');
    return Exit.found;
  }

  private say(text: string, tone?: Tone): void {
    for (const line of text.split('\n')) this.options.print(this.options.paint(line, tone));
  }
}
