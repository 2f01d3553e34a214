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

t.test('no file needs itself at run time', async (t) => {
  const cycles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file)) cycles.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (path.includes(file) || done.has(file)) return;
    for (const used of importsOf(file)) if (!used.isType) visit(used.file, [...path, file]);
    done.add(file);
  };
  for (const file of files) visit(file, []);
  t.same(cycles, []);
});
