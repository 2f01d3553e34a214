// `npm run coverage [-- TEST...]`: which lines of the source the tests run, in their own processes and in the server's.
import { spawnSync } from 'node:child_process';
import { appendFileSync, chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Report } from 'c8';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const run = (args, env = {}) =>
  spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...env } }).status ?? 1;

/** Only after the run: a process that sees these comments copies every map into its own counts. */
function linkBundleToMaps() {
  for (const name of readdirSync('dist/bundle', { recursive: true }).filter((name) => name.endsWith('.js'))) {
    const file = resolve('dist/bundle', name);
    const map = JSON.parse(readFileSync(`${file}.map`, 'utf8'));
    // In a map of several sources, c8 takes a relative name to be excluded, and then shows all its lines as covered.
    map.sources = map.sources.map((source) => resolve(dirname(file), source));
    writeFileSync(`${file}.map`, JSON.stringify(map));
    appendFileSync(file, `\n//# sourceMappingURL=${basename(name)}.map\n`);
  }
}

if (run(['build/bootstrap.js', '--source-maps']) !== 0) process.exit(1);
const counts = mkdtempSync(join(tmpdir(), 'fcgidd-coverage-'));
try {
  // A worker writes its counts when it exits, and by then it runs as another user.
  chmodSync(counts, 0o1777);
  process.exitCode = run(['node_modules/.bin/tap', ...process.argv.slice(2)], { NODE_V8_COVERAGE: counts });
  linkBundleToMaps();
  await new Report({
    tempDirectory: counts,
    reportsDirectory: '.tap/coverage-report',
    reporter: ['text', 'html'],
    all: true,
    src: ['src', 'grammar'],
    include: ['src/**', 'grammar/**'],
    exclude: ['**/*.d.ts'],
    extension: ['.ts'],
    excludeAfterRemap: true,
    excludeNodeModules: true,
    omitRelative: true,
    mergeAsync: true,
  }).run();
  console.log('Line by line: .tap/coverage-report/index.html');
} finally {
  rmSync(counts, { recursive: true });
  // So that the next command builds without the maps.
  rmSync('dist/.built');
}
