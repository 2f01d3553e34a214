import { type ConfigNode, joinContinuations, type Line, lineText } from '../../../grammar/config/tree.ts';
import { shortModuleName } from '../../config/registry.ts';
import type { Source } from '../../config/source.ts';
import { trim } from '../../support/bytes.ts';
import { nodesOfFile } from '../config-files.ts';
import { counted } from '../report.ts';
import { directivesIn } from '../written-lines.ts';
import type { Finding, Subject } from './finding.ts';

const sourceOf = (node: Line, file: string): Source => ({
  file,
  line: node.line,
  text: trim(lineText(node)),
  from: undefined,
});

export function lackingModules({ config }: Subject): Finding[] {
  return [...config.snapshot.loadModuleLines].flatMap(([module, source]): Finding[] => {
    if (config.registry.providesModule(module)) return [];
    const message = `fcgidd lacks mod_${module}: its LoadModule may stay, but no line may use it`;
    return [{ severity: 'note', kind: 'lacking-module', message, source }];
  });
}

/**
 * Sections for a module that is not loaded. In a whole config Apache skips them too, and only PHP's are worth a
 * word. Of a lone file nobody can tell what its server loads. They leave no statement behind, so the file is read again.
 */
export function skippedSections(file: string, subject: Subject): Finding[] {
  const visit = (node: ConfigNode): Finding[] => {
    if (node.kind !== 'section') return [];
    const [, negated, tested = ''] =
      /^ifmodule\s+(!?)\s*["']?([^\s"'>]+)/i.exec(joinContinuations(node.name + node.rest)) ?? [];
    const isLoaded = subject.config.hasModule(shortModuleName(tested) ?? '');
    if (!tested || isLoaded !== Boolean(negated)) return node.children.flatMap(visit);
    const count = [...directivesIn(node.children)].length;
    const isPhp = /php|^sapi_apache/.test(tested);
    if (negated || count === 0 || !(isPhp || subject.kind !== 'config')) return [];
    const source = sourceOf(node, file);
    const message = `${counted(count, 'line')} here ${count === 1 ? 'is' : 'are'} skipped, as on an Apache without ${tested}`;
    return [{ severity: 'note', kind: 'skipped', message, source }];
  };
  return nodesOfFile(file).flatMap(visit);
}
