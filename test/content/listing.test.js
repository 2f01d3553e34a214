import t from 'tap';
import { sortInTurns } from '#src/modules/autoindex/sort-in-turns.js';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, startSite } from '../support/site.js';

const site = await startSite(t, {
  conf: `${FCGI}
Options +Indexes
IndexIgnore .ht* *.bak
<Directory @ROOT@/www>
  AllowOverride All
</Directory>
<Files secret>
  Require all denied
</Files>
<Location /noslash/hidden>
  Require all denied
</Location>`,
  files: {
    ...pages('some/b some/a.bak some/secret some/sub/a some/shut/a closed/a reset/a.bak forbidden/secret'),
    ...pages('odd/<script>.txt odd/a&b"c odd/javascript:x odd/é? noslash/a noslash/hidden'),
    ...pages('sorted/v10 sorted/v9 sorted/Wide sorted/z/a framed/a'),
    ...pages(Array.from({ length: 700 }, (_, index) => `many/${index}`).join(' ')),
    'www/some/broken': { link: 'nowhere' },
    'www/some/shut/.htaccess': 'Require all denied',
    'www/closed/.htaccess': 'Options -Indexes',
    'www/reset/.htaccess': 'IndexIgnoreReset On\nIndexIgnore .*',
    'www/forbidden/.htaccess': 'IndexOptions ShowForbidden\nIndexOptions',
    'www/noslash/.htaccess': 'DirectorySlash Off',
    'www/sorted/.htaccess': 'IndexOptions FancyIndexing VersionSort IgnoreCase\nIndexOptions +FoldersFirst NameWidth=*',
    'www/framed/.htaccess':
      'HeaderName top.html\nReadmeName end.txt\nIndexOptions FancyIndexing ScanHTMLTitles\nAddDescription <i>Notes</i> .txt',
    'www/framed/top.html': '<title>The top</title><p>Welcome</p>',
    'www/framed/end.txt': 'a < b',
    'www/program/.htaccess': 'HeaderName top.fcgi\nAddType text/html .fcgi',
    'www/program/top.fcgi': APP,
  },
});

const links = async (path) => (await site.get(path)).text.match(/(?<=href=")[^"?]+/g);

t.test('a listing needs Options Indexes', async (t) => {
  await answers(t, site, { '/closed/': 403, '/closed/a': 'closed/a' });
  await site.logged(/closed\/ has no DirectoryIndex file, and Options lacks Indexes/);
  t.equal(await site.status('/some/', { method: 'POST', body: 'a' }), 404);
});

t.test('it leaves out what is ignored, and what the client may not have', async (t) => {
  t.same(await links('/some/'), ['/', 'b', 'sub/']);
  t.same(await links('/reset/'), ['a.bak']);
  t.same(await links('/forbidden/'), ['/', 'secret']);
  t.same(await links('/noslash'), ['/', 'noslash/a']);
  t.equal((await links('/many/')).length, 701);
});

t.test('names stay text, and their links work', async (t) => {
  const found = await links('/odd/');
  t.same(found, ['/', '%3cscript%3e.txt', 'a&amp;b%22c', './javascript:x', '%c3%a9%3f']);
  t.notMatch((await site.get('/odd/')).text, '<script>');
  await answers(t, site, { [`/odd/${found[4]}`]: 'odd/é?' });
  t.notMatch((await site.get('/sorted/?P="><script>')).text, '<script>');
});

t.test('the order follows the options, and then the query', async (t) => {
  t.same(await links('/sorted/'), ['/', 'z/', 'v9', 'v10', 'Wide']);
  t.same(await links('/sorted/?C=S;O=D'), ['/', 'z/', 'Wide', 'v10', 'v9']);
  t.same(await links('/sorted/?V=0;P=v*'), ['/', 'v10', 'v9']);
});

t.test("a header, a readme and descriptions are shown, but never a program's source", async (t) => {
  const { text } = await site.get('/framed/');
  t.match(text, /<p>Welcome<\/p>.*<i>Notes<\/i>.*>The top<\/td>.*<pre>\na &lt; b/s);
  t.notMatch((await site.get('/program/')).text, '#!/bin/sh');
  await site.logged(/top.fcgi is not shown with the listing/);
});

t.test('there is no listing when the module is not loaded', async (t) => {
  const conf = 'LoadModule dir_module mod_dir.so\nOptions Indexes';
  await answers(t, await startSite(t, { conf }), { '/': 404 });
});

t.test('a long list is sorted stably, while other work goes on', async (t) => {
  const items = Array.from({ length: 9001 }, (_, index) => ({ index, key: (index * 7919) % 1000 }));
  const byKey = (one, other) => one.key - other.key;
  const order = (list) => list.map(({ index }) => index).join();
  const sorting = sortInTurns(
    items,
    (item) => item,
    byKey,
    () => new Promise(setImmediate),
  );
  t.equal(await Promise.race([sorting, new Promise((resolve) => setImmediate(resolve, 'other'))]), 'other');
  t.equal(order(await sorting), order(items.toSorted(byKey)));
});
