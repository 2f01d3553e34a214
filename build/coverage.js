// `npm run coverage [-- TEST...]`: which lines of the source the tests run, in their own processes and in the server's.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Report } from 'c8';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const run = (args, env = {}) =>
  spawnSync(process.execPath, args, { stdio: 'inherit', env: { ...process.env, ...env } }).status ?? 1;

/** The server runs unbundled: in a bundle's map c8 loses the last function or class of a file, and shows it as covered. */
function buildWithSourceMaps() {
  if (run(['node_modules/typescript/bin/tsc', '--sourceMap']) !== 0) process.exit(1);
  // Without its stamp, the next command builds the bundle again.
  for (const path of ['dist/.built', 'dist/bundle']) rmSync(path, { recursive: true, force: true });
  symlinkSync('src', 'dist/bundle');
  chmodSync('dist/bundle/cli/main.js', 0o755);
}

buildWithSourceMaps();
const counts = mkdtempSync(join(tmpdir(), 'fcgidd-coverage-'));
try {
  // A worker writes its counts when it exits, and by then it runs as another user.
  chmodSync(counts, 0o1777);
  process.exitCode = run(['node_modules/.bin/tap', ...process.argv.slice(2)], { NODE_V8_COVERAGE: counts });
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
}
