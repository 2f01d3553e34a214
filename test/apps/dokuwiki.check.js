import { randomBytes } from 'node:crypto';
import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { ADMIN, createDokuWikiSite, SYNTAX_PAGE } from './dokuwiki-site.js';
import { fieldOf, png, Visitor } from './visitor.js';

const DOKU = '/dokuwiki/doku.php';
const options = needs(
  'root',
  'php',
  'apache',
  debian('dokuwiki php-cli', 'test -d /usr/share/dokuwiki && command -v php'),
);

t.test("DokuWiki on Debian's tree", options, async (t) => {
  const site = await Site.create(t);
  const tree = createDokuWikiSite(site.root, site.port);
  await site.start({ args: ['-f', tree.configFile] });
  const admin = new Visitor(site.port);
  const stranger = new Visitor(site.port);

  await t.test('shows its pages, and guards its own files', async (t) => {
    t.match(await stranger.get('/dokuwiki'), { status: 200, path: /doku\.php/, text: 'Test wiki' });
    const syntax = await stranger.get(SYNTAX_PAGE);
    t.match(syntax, { status: 200, text: 'Formatting Syntax' });
    t.notMatch(syntax.text, 'class="rss"', 'no feed was fetched for it');
    t.match(await stranger.get('/dokuwiki/lib/exe/css.php'), { status: 200, headers: { 'content-type': 'text/css' } });
    for (const path of ['VERSION', '.htaccess', 'bin/indexer.php', 'inc/init.php', 'vendor/autoload.php'])
      t.equal((await stranger.get(`/dokuwiki/${path}`)).status, 403, path);
  });

  await t.test('logs in', async (t) => {
    const logIn = (password) => admin.post(DOKU, { do: 'login', id: 'start', u: ADMIN.name, p: password });
    t.equal((await logIn('wrong')).status, 403);
    t.match(await logIn(ADMIN.password), { status: 200, text: 'Logged in as' });
  });

  await t.test('edits a page', async (t) => {
    const form = await admin.get(`${DOKU}?id=notes&do=edit`);
    const hidden = Object.fromEntries(['sectok', 'changecheck'].map((name) => [name, fieldOf(form, name)]));
    await admin.post(DOKU, { ...hidden, id: 'notes', wikitext: 'A **café** & more', 'do[save]': '1' });
    t.match(await stranger.get(`${DOKU}?id=notes`), { status: 200, text: 'A <strong>café</strong> &amp; more' });
  });

  await t.test('uploads a file', async (t) => {
    const content = png(randomBytes(1_000_000));
    const sectok = fieldOf(await admin.get('/dokuwiki/lib/exe/mediamanager.php'), 'sectok');
    const upload = new File([content], 'photo.png', { type: 'image/png' });
    await admin.post('/dokuwiki/lib/exe/mediamanager.php', { sectok, ns: '', mediaid: '', upload });
    const fetched = await stranger.get('/dokuwiki/lib/exe/fetch.php?media=photo.png');
    t.match(fetched, { status: 200, headers: { 'content-type': 'image/png' } });
    t.ok(fetched.bytes.equals(content));
  });

  t.notMatch(site.read('logs/error.log'), /\[(fcgid:error|\w+:crit)\]/);
  await site.logged(/"POST \/dokuwiki\/lib\/exe\/mediamanager\.php HTTP\/1\.1" 200/, 'logs/access.log');
});
