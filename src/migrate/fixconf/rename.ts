import { decodeConfig, encodeConfig } from '../../../grammar/config/encoding.ts';
import { parseConfig } from '../../../grammar/config/parser.ts';
import { printConfig, type SyntaxProblem } from '../../../grammar/config/tree.ts';
import type { Registry } from '../../config/registry.ts';
import { directivesIn, wordsOfNode } from '../written-lines.ts';

export interface Renaming {
  line: number;
  from: string;
  to: string;
}

export interface Renamed {
  content: Buffer;
  /** The decoded text, for a diff. */
  before: string;
  after: string;
  renamings: Renaming[];
  problems: SyntaxProblem[];
  /** False when the parser gave up on the whole file, so that no name in it was looked at. */
  wasRead: boolean;
  /** Old names that AllowOverrideList holds. They are arguments, and so they stay. */
  listedOldNames: Renaming[];
  setsBodyLimit: boolean;
}

function newNameOf(name: string, registry: Registry): string | undefined {
  const found = registry.find(name);
  return found?.isOldName ? found.directive.name : undefined;
}

/** Changes the old directive names and no other byte. Throws `EncodingError` for what is not text. */
export function renameDirectives(content: Buffer, registry: Registry): Renamed {
  const decoded = decodeConfig(content);
  const { nodes, problems, isRefused } = parseConfig(decoded.text);
  const renamings: Renaming[] = [];
  const listedOldNames: Renaming[] = [];
  let setsBodyLimit = false;
  for (const node of directivesIn(nodes)) {
    const { name, args } = wordsOfNode(node);
    setsBodyLimit ||= registry.find(name)?.directive.name === 'FcgidMaxRequestLen';
    for (const from of name === 'allowoverridelist' ? args : []) {
      const to = newNameOf(from, registry);
      if (to) listedOldNames.push({ line: node.line, from, to });
    }
    const to = newNameOf(name, registry);
    if (!to) continue;
    renamings.push({ line: node.line, from: node.name.replace(/\W/g, ''), to });
    // Quotes around the name stay, and so does a line break within it, which later line numbers count.
    node.name = node.name.replace(/\w(?:.*\w)?/s, (written) => to + written.replace(/\w/g, ''));
  }
  const after = printConfig(nodes);
  return {
    content: renamings.length > 0 ? encodeConfig({ ...decoded, text: after }) : content,
    before: decoded.text,
    after,
    renamings,
    problems,
    wasRead: !isRefused,
    listedOldNames,
    setsBodyLimit,
  };
}
