import t from 'tap';
import { answers, gist } from '../support/answers.js';
import { until } from '../support/client.js';
import { commandOf } from '../support/processes.js';
import { startSite } from '../support/site.js';

const lookup = (text) => `\${${text}}`;

const PROGRAM = `#!/bin/sh
count=0
while read -r key; do
  count=$((count + 1))
  case $key in
    none) echo NULL ;;
    crash) exit 3 ;;
    hang) sleep 600 ;;
    twice) printf 'one\\ntwo\\n' ;;
    count) echo $count ;;
    uid) id -u ;;
    *) echo "$1-$key" ;;
  esac
done
`;

const site = await startSite(t, {
  conf: `Timeout 3
RewriteEngine On
RewriteMap text txt:maps/text
RewriteMap random rnd:maps/text
RewriteMap lower int:tolower
RewriteMap program "prg:bin/map said"
RewriteRule ^/text/(.*) /${lookup(`text:${lookup('lower:$1')}|default`)} [R,L]
RewriteRule ^/random/(.*) /${lookup('random:$1')} [R,L]
RewriteRule ^/unknown /${lookup('nowhere:a|default')} [R,L]
RewriteRule ^/program/(.*) /${lookup('program:$1|default')} [R,L]
RewriteRule ^/replayed - [E=A:%{ENV:A}x,E=B:${lookup(`program:${lookup('program:%{ENV:A}')}`)}]
RewriteRule ^/replayed /%{ENV:A}/%{ENV:B} [R,L]`,
  files: { 'maps/text': '# note\na one # more\na two\n  indented no\nbare\nchoice x|y\n', 'bin/map': PROGRAM },
});

t.test('a text map', async (t) => {
  await answers(t, site, {
    '/text/A': '302 /one',
    '/text/indented': '302 /default',
    '/text/bare': '302 /default',
    '/unknown': '302 /default',
  });
  await site.logged(/there is no map "nowhere"/);
  const seen = new Set();
  await until(async () => seen.add(gist(await site.get('/random/choice'))).size === 2);
  t.same([...seen].sort(), ['302 /x', '302 /y']);
});

t.test('a change shows at once, however the file was saved, and a lost file lets nothing through', async (t) => {
  for (const encoding of ['utf8', 'utf16le']) {
    site.write({ 'maps/text': Buffer.from(`\ufeffa\t${encoding}\r\nb c`, encoding) });
    await answers(t, site, { '/text/a': `302 /${encoding}`, '/text/b': '302 /c' });
  }
  site.write({ 'maps/text': null });
  await answers(t, site, { '/text/a': 500 });
  await site.logged(/the map "text" of .* failed/);
  site.write({ 'maps/text': '' });
});

t.test('one program answers all workers, each its own question, and not as root', async (t) => {
  const keys = Array.from({ length: 20 }, (_, index) => `k${index}`);
  const results = await Promise.all(keys.map((key) => site.get(`/program/${key}`)));
  t.same(
    results.map(gist),
    keys.map((key) => `302 /said-${key}`),
  );
  await answers(t, site, {
    '/program/a%0Ab': '302 /default',
    '/program/count': '302 /21',
    '/program/none': '302 /default',
  });
  t.match(gist(await site.get('/program/uid')), /^302 \/[1-9]/);
});

t.test('a rule that waits has each effect once, and asks each question once', async (t) => {
  const before = Number(gist(await site.get('/program/count')).replace('302 /', ''));
  await answers(t, site, { '/replayed': '302 /x/said-said-x', '/program/count': `302 /${before + 3}` });
});

t.test('a program that fails costs one request, and is started again', async (t) => {
  const faults = { crash: /exited with status 3/, twice: /more than one line/, hang: /no answer within Timeout 3/ };
  for (const [key, message] of Object.entries(faults)) {
    await answers(t, site, { [`/program/${key}`]: 500, '/program/count': '302 /1' });
    await site.logged(message);
  }
});

t.test('a reload replaces the program', async (t) => {
  const programs = () => site.applications().filter((pid) => commandOf(pid).includes('bin/map'));
  const before = programs();
  await site.reload();
  await until(() => programs().length === 1 && !before.includes(programs()[0]));
  await answers(t, site, { '/program/a': '302 /said-a' });
});
