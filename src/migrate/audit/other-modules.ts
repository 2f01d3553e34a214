import { type ConfigNode, joinContinuations, type Line, lineText } from '../../../grammar/config/tree.ts';
import { loadedNameOf, shortModuleName } from '../../config/registry.ts';
import type { Source } from '../../config/source.ts';
import { trim } from '../../support/bytes.ts';
import { directoryOf } from '../../support/url.ts';
import { nodesOfFile } from '../config-files.ts';
import { counted, groupBy } from '../report.ts';
import { directivesIn, wordsOfNode } from '../written-lines.ts';
import { convert } from './conversions.ts';
import type { Finding, Subject } from './finding.ts';

const sourceOf = (node: Line, file: string): Source => ({
  file,
  line: node.line,
  text: trim(lineText(node)),
  from: undefined,
});

export function lackingModules({ config }: Subject): Finding[] {
  return [...config.snapshot.loadModuleLines].flatMap(([module, source]): Finding[] => {
    if (module.startsWith('mpm_')) return [];
    if (config.registry.modules.some((known) => loadedNameOf(known, new Set([module])) && known.presence !== 'lacking'))
      return [];
    const message = `fcgidd lacks mod_${module}: its LoadModule may stay, but no line may use it`;
    return [{ severity: 'note', kind: 'lacking-module', message, source }];
  });
}

function replacementFor(nodes: readonly ConfigNode[], file: string, isHtaccess: boolean, subject: Subject): string[] {
  const { config } = subject;
  const conversions = [...directivesIn(nodes)].flatMap((node) => {
    const words = wordsOfNode(node);
    const source = sourceOf(node, file);
    const converted = convert(
      {
        ...words,
        declared: config.registry.find(words.name)?.directive.name ?? '',
        statement: { name: words.name, argumentText: '', source, children: undefined },
        within: [],
        source,
        host: config.main,
        htaccessIn: isHtaccess ? directoryOf(file) : undefined,
      },
      subject,
    );
    return converted?.replacement.length ? [converted] : [];
  });
  return [...groupBy(conversions, ({ advice }) => advice)].flatMap(([advice, group]) => [
    `# ${advice}:`,
    ...group.flatMap(({ replacement }) => replacement),
  ]);
}

/**
 * Sections for a module that is not loaded. In a whole config Apache skips them too, and only PHP's are worth a
 * word. Of a lone file nobody can tell what its server loads. They leave no statement behind, so the file is read again.
 */
export function skippedSections(file: string, isHtaccess: boolean, subject: Subject): Finding[] {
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
    const replacement = isPhp ? [] : replacementFor(node.children, file, isHtaccess, subject);
    const message = `${counted(count, 'line')} here ${count === 1 ? 'is' : 'are'} skipped, as on an Apache without ${tested}`;
    if (replacement.length === 0) return [{ severity: 'note', kind: 'skipped', message, source }];
    const advice = `to have ${count === 1 ? 'its' : 'their'} effect`;
    return [{ severity: 'warning', kind: 'mod-fastcgi', message: `${message}; ${advice}`, source, replacement }];
  };
  return nodesOfFile(file).flatMap(visit);
}
