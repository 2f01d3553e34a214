import fs from 'node:fs';
import t from 'tap';
import { APP, FCGI, Site } from '../support/site.js';

t.test('a second server runs the same config without touching the files of the first', async (t) => {
  const site = await Site.create(t, {
    conf: `${FCGI}CustomLog logs/access.log %U\n<VirtualHost *:@PORT@>\nSetEnv SITE chosen\n</VirtualHost>`,
    files: { 'www/a.fcgi': APP, 'www/dir/': '' },
  });
  // The offset must be positive, so the config gets the lower port.
  const [low, high] = [site.port, site.port2].sort((one, other) => one - other);
  site.write({ 'httpd.conf': site.read('httpd.conf').replaceAll(`:${site.port}`, `:${low}`) });
  const offset = ['--port-offset', String(high - low)];
  const suffix = `.offset${high - low}`;
  await site.start();
  const beside = Object.assign(new Site(), site);
  t.teardown(() => beside.stop());
  await beside.start({ args: offset, log: `logs/error.log${suffix}` });

  t.match((await site.get('/a.fcgi', { port: high })).json.params, { SITE: 'chosen' });
  const redirect = await site.get('/dir', { port: high, headers: { host: `main.test:${high}` } });
  t.equal(redirect.headers.location, `http://main.test:${high}/dir/`, 'a browser stays on the second server');
  await site.logged(/\/a.fcgi/, `logs/access.log${suffix}`);
  t.equal(site.read('logs/access.log'), '');
  t.equal(Number(site.read(`run/httpd.pid${suffix}`)), beside.server.pid);

  t.equal(site.cli(...offset, '-k', 'stop').status, 0);
  t.equal(await site.status('/a.fcgi', { port: low }), 200);
  t.equal(Number(site.read('run/httpd.pid')), site.server.pid);
  t.notOk(fs.existsSync(site.path(`run/httpd.pid${suffix}`)));
});
