import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import t from 'tap';
import { until } from '../support/client.js';
import { needs } from '../support/requirements.js';
import { Site } from '../support/site.js';
import { MOD_PHP } from './debian-tree.js';
import { fieldOf, png, Visitor } from './visitor.js';
import { createWordPressSite, startDatabase, WORDPRESS } from './wordpress-site.js';

const PASSWORD = 'a password for tests';

/** Installs WordPress, and uses it as its owner and a stranger would. */
async function visit(t, site) {
  const admin = new Visitor(site.port);
  const stranger = new Visitor(site.port);

  await t.test('installs', async (t) => {
    t.match(await admin.get('/'), { status: 200, path: '/wp-admin/install.php' });
    const done = await admin.post('/wp-admin/install.php?step=2', {
      weblog_title: 'Test blog',
      user_name: 'admin',
      admin_password: PASSWORD,
      admin_password2: PASSWORD,
      admin_email: 'admin@example.com',
      blog_public: '0',
    });
    t.match(done, { status: 200, text: 'Success!' });
    t.match(await stranger.get('/'), { status: 200, text: 'Hello world!' });
  });

  await t.test('logs in', async (t) => {
    t.match(await admin.get('/wp-admin'), { path: /^\/wp-login\.php/ });
    const dashboard = await admin.post('/wp-login.php', { log: 'admin', pwd: PASSWORD, testcookie: '1' });
    t.match(dashboard, { status: 200, path: /^\/wp-admin\/$/, text: 'Dashboard' });
  });

  await t.test('writes the rules for pretty permalinks, and they hold at once', async (t) => {
    const choose = async (structure) => {
      const page = '/wp-admin/options-permalink.php';
      const _wpnonce = fieldOf(await admin.get(page), '_wpnonce');
      await admin.post(page, { _wpnonce, selection: structure, permalink_structure: structure });
    };
    // The installer has chosen a structure already, and written the rules for it.
    await choose('');
    t.notMatch(site.read('www/html/.htaccess'), 'RewriteRule');
    t.equal((await stranger.get('/hello-world/')).status, 404);
    await choose('/%postname%/');
    t.match(site.read('www/html/.htaccess'), 'RewriteRule . /index.php [L]');
    t.match(await stranger.get('/?p=1'), { status: 200, path: /^\/hello-world\/$/, text: 'Welcome to WordPress' });
    t.equal(JSON.parse((await stranger.get('/wp-json/wp/v2/posts/1')).text).slug, 'hello-world');
    t.match(await stranger.get('/no-such-post/'), { status: 404, text: 'Test blog' });
    t.equal((await stranger.get('/.htaccess')).status, 403);
  });

  await t.test('uploads a picture', async (t) => {
    const content = png(randomBytes(1_000_000));
    const _wpnonce = fieldOf(await admin.get('/wp-admin/media-new.php'), '_wpnonce');
    const file = new File([content], 'photo.png', { type: 'image/png' });
    await admin.post('/wp-admin/media-new.php', {
      _wpnonce,
      'html-upload': 'Upload',
      post_id: '0',
      'async-upload': file,
    });
    const [{ source_url: url }] = JSON.parse((await stranger.get('/wp-json/wp/v2/media')).text);
    const fetched = await stranger.get(new URL(url).pathname);
    t.match(fetched, { status: 200, headers: { 'content-type': 'image/png' } });
    t.ok(fetched.bytes.equals(content));
  });

  t.notMatch(site.read('logs/error.log'), /\[((fcgid|php):error|\w+:crit)\]/);
}

t.test("WordPress on Debian's tree with mod_fcgid", needs(...WORDPRESS), async (t) => {
  const site = await Site.create(t);
  const tree = createWordPressSite(site.root, site.port);
  tree.addPhp();
  t.teardown(await startDatabase(site.root));
  await site.start({ args: ['-f', tree.configFile] });
  await visit(t, site);
});

t.test("WordPress on Debian's stock tree with mod_php", needs(...WORDPRESS, MOD_PHP.requirement), async (t) => {
  const site = await Site.create(t);
  const tree = createWordPressSite(site.root, site.port);
  tree.addModPhp();
  const archiveOfTree = () =>
    execFileSync('tar', ['-c', '--sort=name', '-C', tree.directory, '.'], { maxBuffer: 2 ** 26 });
  const before = archiveOfTree();
  t.teardown(await startDatabase(site.root));
  await site.start({ args: ['-f', tree.configFile] });
  await visit(t, site);
  t.match(site.cli('-f', tree.configFile, '--audit'), { status: 0 }, 'the audit finds it ready');
  t.equal(await site.stop(), 0);
  t.ok(archiveOfTree().equals(before), 'no file of the config has changed');

  await t.test('Apache still starts on it, and serves the blog', async (t) => {
    const script = '. ./envvars && exec /usr/sbin/apache2 -d "$PWD" -f apache2.conf -DFOREGROUND';
    const apache = spawn('sh', ['-c', script], { cwd: tree.directory, detached: true, stdio: ['ignore', 2, 2] });
    const exited = once(apache, 'exit');
    t.teardown(() => apache.kill() && exited);
    const page = await until(() => new Visitor(site.port).get('/hello-world/').catch(() => false), 'Apache');
    t.match(page, { status: 200, headers: { server: /^Apache/ }, text: 'Welcome to WordPress' });
  });
});
