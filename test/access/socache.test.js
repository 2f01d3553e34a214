import t from 'tap';
import { startSite } from '../support/site.js';
import { ALLOW_ALL, account, guardedFile } from './accounts.js';

const site = await startSite(t, {
  conf: `${ALLOW_ALL}FcgiddWorkers 1\nAuthnCacheEnable\nAuthnCacheSOCache shmcb
    <Directory @ROOT@/www/shared>\nAuthnCacheContext everybody\n</Directory>`,
});
const CACHED = 'AuthBasicProvider socache file;AuthnCacheProvideFor file';
const area = (file, lines, under) =>
  guardedFile(site, `AuthType Basic;AuthName Area;Require valid-user;AuthUserFile @ROOT@/${file};${lines}`, under);
const logIn = (url, password) => site.status(url, { auth: `ann:${password}` });

t.test('a cached password counts until its timeout, in its own context', async (t) => {
  site.write({ one: account('ann', 'old') });
  const [cached, expired, unlisted] = [CACHED, `${CACHED};AuthnCacheTimeout 0`, 'AuthBasicProvider socache file'].map(
    (lines) => area('one', lines),
  );
  for (const url of [cached, expired, unlisted]) t.equal(await logIn(url, 'old'), 200);
  site.write({ one: account('ann', 'new') });
  t.same([await logIn(cached, 'old'), await logIn(cached, 'new')], [200, 401]);
  for (const url of [expired, unlisted, area('one', CACHED)]) t.equal(await logIn(url, 'old'), 401);
});

t.test("in a shared context, one tenant's entry opens no other tenant's area", async (t) => {
  site.write({ victim: account('ann', 'secret'), intruder: account('ann', 'mine') });
  const victim = area('victim', CACHED, '/shared');
  t.equal(await logIn(area('intruder', CACHED, '/shared'), 'mine'), 200);
  t.same([await logIn(victim, 'mine'), await logIn(victim, 'secret')], [401, 200]);
  t.equal(await logIn(area('victim', 'AuthnCacheContext everybody'), 'secret'), 500, 'no .htaccess picks its context');
});

t.test('one tenant cannot prolong a password that another has changed', async (t) => {
  site.write({ changed: account('ann', 'old') });
  t.equal(await logIn(area('changed', `${CACHED};AuthnCacheTimeout 99999`, '/shared'), 'old'), 200);
  site.write({ changed: account('ann', 'new') });
  t.equal(await logIn(area('changed', CACHED, '/shared'), 'old'), 200, 'the areas do share the entry');
  t.equal(await logIn(area('changed', `${CACHED};AuthnCacheTimeout 0`, '/shared'), 'old'), 401);
});
