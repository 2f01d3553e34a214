import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { PROJECT } from './support/site.js';

const read = (path) => readFileSync(join(PROJECT, path), 'utf8');
const filesIn = (top, ending) =>
  readdirSync(join(PROJECT, top), { recursive: true })
    .filter((name) => ending.test(name))
    .map((name) => join(top, name));

const pages = ['README.md', ...filesIn('docs', /\.md$/)];
const proseOf = (page) => read(page).replace(/^ *```[\s\S]*?^ *```/gm, '');

/** As GitHub makes them: a repeated heading gets a number. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of proseOf(page).matchAll(/^#+ (.+)$/gm)) {
    const plain = heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
    let anchor = plain;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${plain}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

function localLinksOf(page) {
  const withoutCode = proseOf(page).replace(/`[^`\n]*`/g, '');
  return [...withoutCode.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([text, path, anchor]) => ({
    shown: `${page}: ${text.slice(2, -1)}`,
    target: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

const exists = (path) => existsSync(join(PROJECT, path));

t.test('every link in the manual leads to a file, and to a heading where it names one', async (t) => {
  const links = pages.flatMap(localLinksOf);
  const isBroken = ({ target, anchor }) => !exists(target) || (anchor !== undefined && !anchorsOf(target).has(anchor));
  t.ok(links.some(({ anchor }) => anchor));
  t.same(
    links.filter(isBroken).map(({ shown }) => shown),
    [],
  );
});

t.test('the README links to every page of the manual', async (t) => {
  const linked = new Set(localLinksOf('README.md').map(({ target }) => target));
  t.same(
    filesIn('docs', /\.md$/).filter((page) => !linked.has(page)),
    [],
  );
});

t.test('the files of the project that the manual names exist', async (t) => {
  const named = pages.flatMap((page) =>
    [...proseOf(page).matchAll(/`((?:src|test|build|grammar|\.ci)\/[\w./-]+)`/g)].map(([, path]) => path),
  );
  t.ok(named.length > 0);
  t.same(
    named.filter((path) => !exists(path)),
    [],
  );
});

const source = filesIn('src', /\.ts$/).map(read);

t.test('the pages that messages and comments name exist', async (t) => {
  const named = [...source, ...filesIn('conf', /\.conf$/).map(read)].flatMap(
    (text) => text.match(/\bdocs\/[\w-]+\.md/g) ?? [],
  );
  t.ok(named.length > 0);
  t.same(
    named.filter((page) => !exists(page)),
    [],
  );
});

t.test('the messages that the page on troubleshooting quotes are in the source', async (t) => {
  const quoted = [...read('docs/troubleshooting.md').matchAll(/^\| `([^`]+)` \|/gm)].map(([, message]) => message);
  const isInSource = (part) => source.some((text) => text.includes(part.trim()));
  t.ok(quoted.length > 0);
  t.same(
    quoted.filter((message) => !message.split('…').every(isInSource)),
    [],
  );
});
