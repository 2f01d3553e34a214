// Installs the dependencies if they are missing or out of date, and compiles what has changed.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const COMPILER = 'node_modules/typescript/bin/tsc';
const STAMP = 'dist/.built';
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

function run(program, args, env = process.env) {
  // To standard error, since `npm pack` prints the name of its tarball on standard output.
  const { status } = spawnSync(program, args, { stdio: ['ignore', 2, 2], env });
  if (status !== 0) process.exit(status ?? 1);
}

function isInstalled() {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'));
  return Object.keys({ ...manifest.dependencies, ...manifest.devDependencies }).every((name) => {
    const installed = `node_modules/${name}/package.json`;
    return (
      existsSync(installed) &&
      JSON.parse(readFileSync(installed, 'utf8')).version === packages[`node_modules/${name}`].version
    );
  });
}

function isBuilt() {
  if (!existsSync(STAMP) || !existsSync(manifest.bin.fcgidd)) return false;
  const sources = ['src', 'grammar'].flatMap((top) =>
    readdirSync(top, { recursive: true }).map((name) => join(top, name)),
  );
  return [...sources, 'tsconfig.json'].every((path) => statSync(path).mtimeMs < statSync(STAMP).mtimeMs);
}

/** Node takes about 2 ms to load a module, and the supervisor and then the workers would each load hundreds. */
async function bundle() {
  const { build } = await import('esbuild');
  rmSync('dist/bundle', { recursive: true, force: true });
  await build({
    entryPoints: ['dist/src/cli/main.js', 'dist/src/worker/main.js'],
    outdir: 'dist/bundle',
    // As deep as the compiled files, which src/support/package-file.ts relies on.
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
  });
}

// As `prepare` this runs within an install, which has seen to the dependencies; except for a global install from
// git, where npm puts them elsewhere.
if (process.argv.includes('--installed') ? !existsSync(COMPILER) : !isInstalled()) {
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(global|prefix|dry_run)/.test(name)),
  );
  run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund'], env);
}
if (!isBuilt()) {
  run(process.execPath, [COMPILER]);
  await bundle();
  chmodSync(manifest.bin.fcgidd, 0o755);
  writeFileSync(STAMP, '');
}
