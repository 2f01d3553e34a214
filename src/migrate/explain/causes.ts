import { splitWords } from '../../../grammar/config/words.ts';
import type { Source, Statement } from '../../config/source.ts';
import type { Request } from '../../http/request.ts';
import { lowerCase } from '../../support/bytes.ts';
import { baseNameOf } from '../../support/url.ts';
import type { DryRuntime } from '../dry-run.ts';
import { flatten } from '../written-lines.ts';
import type { Step } from './trace.ts';

/**
 * A setting that is a map remembers one line for all its keys. This finds the line for one key, among the statements
 * of the scopes that the request went through.
 */
export class Causes {
  private readonly statements: Statement[];

  constructor(
    private readonly runtime: DryRuntime,
    private readonly request: Request,
    steps: readonly Step[],
  ) {
    const { statements } = runtime.config.snapshot;
    const files = [...runtime.htaccess.seen.values()];
    const contents = new Map<Source | undefined, Statement[]>(
      files.map((file) => [file.layer.source, file.statements]),
    );
    for (const { statement } of flatten([...statements, ...files.flatMap((file) => file.statements)])) {
      if (statement.children) contents.set(statement.source, statement.children);
    }
    const entered = steps.filter(({ topic }) => topic === 'section' || topic === 'htaccess');
    const scopes = [request.host.layer.source, ...entered.map(({ source }) => source)];
    this.statements = [...statements, ...scopes.flatMap((source) => contents.get(source) ?? [])];
  }

  ofHandler(handler: string): Source | undefined {
    const extensions = lowerCase(baseNameOf(this.request.filename)).split('.').slice(1);
    const namesIt = ([name = '']: string[]): boolean => lowerCase(name) === lowerCase(handler);
    const coversFile = (args: string[]): boolean =>
      namesIt(args) && args.slice(1).some((extension) => extensions.includes(lowerCase(extension).replace(/^\./, '')));
    return (
      this.last(['SetHandler'], namesIt) ??
      this.last(['AddHandler'], coversFile) ??
      this.last(['ForceType'], namesIt) ??
      this.last(['AddType'], coversFile)
    );
  }

  ofVariable(variable: string): Source | undefined {
    if (variable === 'DOCUMENT_ROOT') return this.last(['DocumentRoot'], () => true);
    if (variable === 'SERVER_ADMIN') return this.last(['ServerAdmin'], () => true);
    const isPassed = (header: string): boolean =>
      lowerCase(variable).replace(/^http_/, '') === lowerCase(header).replace(/\W/g, '_');
    const setsIt = (word: string): boolean => word.split('=')[0] === variable;
    return (
      this.last(['SetEnv'], ([name]) => name === variable) ??
      this.last(['PassEnv'], (names) => names.includes(variable)) ??
      this.last(['SetEnvIf', 'SetEnvIfNoCase'], (args) => args.slice(2).some(setsIt)) ??
      this.last(['SetEnvIfExpr', 'BrowserMatch', 'BrowserMatchNoCase'], (args) => args.slice(1).some(setsIt)) ??
      this.last(['FcgidPassHeader'], ([header = '']) => isPassed(header))
    );
  }

  ofInitialVariable(variable: string): Source | undefined {
    return this.last(['FcgidInitialEnv'], ([name]) => name === variable);
  }

  private last(directives: readonly string[], matches: (args: string[]) => boolean): Source | undefined {
    const { registry } = this.runtime.config;
    return this.statements.findLast(
      ({ name, argumentText }) =>
        directives.includes(registry.find(name)?.directive.name ?? '') && matches(splitWords(argumentText)),
    )?.source;
  }
}
