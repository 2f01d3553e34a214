import { renameSync } from 'node:fs';
import t from 'tap';
import { startSite } from '../support/site.js';

t.test('a reload reopens the logs even when the config is broken', async (t) => {
  const site = await startSite(t, { conf: 'CustomLog logs/access.log %q' });
  renameSync(site.path('logs/access.log'), site.path('logs/access.log.1'));
  site.configure('Nonsense');
  t.match(await site.reload(), 'reload failed');
  await site.get('/?after');
  t.ok(await site.logged(/after/, 'logs/access.log'));
  t.equal(site.read('logs/access.log.1'), '');
});
