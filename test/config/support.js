import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { loadConfig } from '#src/config/load.js';
import { registry } from '#src/modules/index.js';

/** Gives a function that writes files, one byte per character, and loads the httpd.conf among them. */
export function configLoader(t) {
  const top = fs.mkdtempSync(join(tmpdir(), 'fcgidd-config-'));
  t.teardown(() => fs.rmSync(top, { recursive: true }));
  return (content, files = {}, options = {}) => {
    const root = fs.mkdtempSync(join(top, 'c'));
    for (const [name, value] of Object.entries({ 'httpd.conf': content, ...files })) {
      const file = join(root, name);
      fs.mkdirSync(dirname(file), { recursive: true });
      if (typeof value.link === 'string') fs.symlinkSync(value.link, file);
      else fs.writeFileSync(file, value, 'latin1');
    }
    const after = ['Listen 127.0.0.1:1', ...(options.after ?? [])];
    const config = loadConfig({ file: join(root, 'httpd.conf'), ...options, after }, registry);
    const short = (text) => text.replaceAll(`${root}/`, '');
    const said = (severity) =>
      config.problems
        .filter((problem) => problem.severity === severity)
        .map(({ source, message }) => short(`${source.file}:${source.line}: ${message}`));
    const lines = config.snapshot.statements
      .slice(0, -after.length)
      .map(({ name, argumentText }) => `${name} ${argumentText}`);
    return { config, short, lines, errors: said('error'), warnings: said('warning') };
  };
}

const FRAGMENTS = [
  ...['\n', '\n', '\n', '\r\n', '\r', '\\\n', '\\\r\n', ' ', ' ', '\t', '"', "'", '\\', '#', '<', '</', '>', '${', '}'],
  ...[
    '<IfModule ',
    '</IfModule>',
    '<Macro m $a>',
    '</Macro>',
    'Use m ',
    '$a',
    'Define a ',
    '${a}',
    '<Files ',
    '</Files>',
  ],
  ...[
    'IdleTimeout',
    'fcgiwrapper',
    'FcgidCmdOptions',
    'PassHeader ',
    'x',
    '5',
    '!',
    '\xa0',
    '\xc3\xa9',
    '\xef\xbb\xbf',
  ],
];

/** Text that is dense in what the grammar cares about, and rarely a valid config. */
export const configSoup = fc
  .array(fc.constantFrom(...FRAGMENTS), { maxLength: 60, size: 'max' })
  .map((parts) => parts.join(''));

/** Throws with the smallest failing input. The seed is fixed, so a failure repeats. */
export function holds(t, what, arbitrary, check, numRuns = 1000) {
  t.doesNotThrow(() => fc.assert(fc.property(arbitrary, check), { seed: 20_240_229, numRuns }), what);
}
