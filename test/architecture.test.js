import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { PROJECT } from './support/site.js';

const read = (path) => readFileSync(join(PROJECT, path), 'utf8');
const layers = [...read('docs/architecture.md').matchAll(/^\| `(src\/\w+|grammar)` \|/gm)].map(([, layer]) => layer);
const layerOf = (file) => layers.findIndex((layer) => file.startsWith(`${layer}/`));

const files = ['src', 'grammar']
  .flatMap((top) => readdirSync(join(PROJECT, top), { recursive: true }).map((name) => join(top, name)))
  .filter((file) => file.endsWith('.ts'));

function importsOf(file) {
  const statements = read(file).matchAll(/(?:^(?:import|export) (type )?[^;]*?from |\bimport\()'(\.[^']+)'/gm);
  return [...statements].map(([, isType, path]) => ({ file: join(dirname(file), path), isType: Boolean(isType) }));
}

function cyclesAmong(nodes, successorsOf) {
  const cycles = [];
  const done = new Set();
  const visit = (node, path) => {
    if (path.includes(node)) cycles.push([...path.slice(path.indexOf(node)), node].join(' -> '));
    if (path.includes(node) || done.has(node)) return;
    for (const next of successorsOf(node)) visit(next, [...path, node]);
    done.add(node);
  };
  for (const node of nodes) visit(node, []);
  return cycles;
}

t.test('every file is in a documented layer, and imports only from its own or one below', async (t) => {
  t.same(
    files.filter((file) => layerOf(file) < 0),
    [],
  );
  const upward = files.flatMap((file) =>
    importsOf(file)
      .filter((used) => layerOf(used.file) < layerOf(file))
      .map((used) => `${file} -> ${used.file}`),
  );
  t.same(upward, []);
});

t.test('the FastCGI code knows no pool', async (t) => {
  const knowsPool = (file) => importsOf(file).some((used) => used.file.startsWith('src/pool/'));
  t.same(
    files.filter((file) => file.startsWith('src/fastcgi/') && knowsPool(file)),
    [],
  );
});

/** `src/modules/ssl/hosts.ts` and `src/modules/env.ts` are of the modules `ssl` and `env`. */
const moduleOf = (file) => /^src\/modules\/(?!index\.ts|module\.ts)([\w-]+)/.exec(file)?.[1];

t.test('no two modules import each other, directly or through a third', async (t) => {
  const uses = new Map(files.map((file) => [moduleOf(file), new Set()]));
  for (const file of files.filter(moduleOf)) {
    for (const used of importsOf(file).map((one) => moduleOf(one.file)))
      if (used && used !== moduleOf(file)) uses.get(moduleOf(file)).add(used);
  }
  t.ok(uses.get('proxy').has('ssl'), 'imports between modules are seen');
  t.same(
    cyclesAmong(uses.keys(), (name) => uses.get(name)),
    [],
  );
});

t.test('the supervisor imports no module and not their list, only the type that they share', async (t) => {
  const isModuleCode = ({ file, isType }) =>
    file.startsWith('src/modules/') && !(isType && file === 'src/modules/module.ts');
  t.same(
    files.filter((file) => file.startsWith('src/supervisor/') && importsOf(file).some(isModuleCode)),
    [],
  );
});

t.test('no file needs itself at run time', async (t) => {
  const neededBy = (file) => importsOf(file).flatMap((used) => (used.isType ? [] : used.file));
  t.same(cyclesAmong(files, neededBy), []);
});
