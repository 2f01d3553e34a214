// Writes docs/directives.md from the declarations. With --check it only says whether the page is up to date.
import { readFileSync, writeFileSync } from 'node:fs';
import { describeContexts } from '#src/cli/listings.js';
import { displayName } from '#src/config/apply.js';
import { modules } from '#src/modules/index.js';

const PAGE = new URL('../docs/directives.md', import.meta.url);

const INTRODUCTION = `# Directives

<!-- Made by \`npm run docs\` from the declarations in src/modules. Edit those, not this page. -->

Every directive is honoured, [inert](#inert-directives) or [unsupported](#unsupported-directives). An unsupported or
unknown one stops the server from starting; in an \`.htaccess\` it gives 500 for that directory.
\`fcgidd -L\` prints the same list.

"Directory" means any of \`<Directory>\`, \`<Files>\`, \`<Location>\` and \`<If>\`. After ".htaccess" stands the
\`AllowOverride\` class that the directive needs. Times are seconds and sizes are bytes, unless the syntax says otherwise.
`;

const code = (text) => `\`${text}\``;
const prose = (text) => text.replace(/`[^`]*`|</g, (piece) => (piece === '<' ? '&lt;' : piece));
const table = (...rows) => {
  const lines = rows.map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`);
  return [lines[0], `|${' --- |'.repeat(rows[0].length)}`, ...lines.slice(1), ''].join('\n');
};

function honouredSection({ name, directives }) {
  const rows = directives
    .filter((directive) => !directive.status)
    .map((directive) => [
      code(displayName(`${directive.name} ${directive.syntax}`.trim())),
      prose(directive.help) + (directive.oldName ? ` Old name: ${code(directive.oldName)}.` : ''),
      prose(directive.default ?? ''),
      describeContexts(directive),
    ]);
  const title = name === 'core' || name === 'fcgidd' ? name : `mod_${name}`;
  return rows.length === 0 ? [] : [`## ${title}\n`, table(['Directive', 'Meaning', 'Default', 'Allowed in'], ...rows)];
}

function groupedSection(title, status, field, heading) {
  const groups = new Map();
  for (const directive of modules.flatMap((module) => module.directives)) {
    if (directive.status === status)
      groups.set(directive[field], [...(groups.get(directive[field]) ?? []), code(displayName(directive.name))]);
  }
  return [
    `## ${title}\n`,
    table(['Directives', heading], ...[...groups].map(([text, names]) => [names.join(', '), prose(text)])),
  ];
}

const page = [
  INTRODUCTION,
  ...modules.toSorted((one, other) => one.name.localeCompare(other.name, 'en')).flatMap(honouredSection),
  ...groupedSection('Inert directives', 'inert', 'reason', 'Why they have no effect'),
  ...groupedSection('Unsupported directives', 'unsupported', 'advice', 'What to do instead'),
].join('\n');

if (!process.argv.includes('--check')) writeFileSync(PAGE, page);
else if (readFileSync(PAGE, 'utf8') !== page) {
  console.error('docs/directives.md is out of date: run `npm run docs`');
  process.exit(1);
}
