import t from 'tap';
import { startSite } from '../support/site.js';
import { directoryWith, TENANT, TWO_SITES } from './tenants.js';

const words = (count, wordAt, between = ' ') => Array.from({ length: count }, (_, at) => wordAt(at)).join(between);
const site = await startSite(t, { conf: TWO_SITES });

t.test('the last of 40,000 Deny lines counts', async (t) => {
  const lines = words(40_000, (at) => `Deny from 10.${at >> 8}.${at & 255}`, '\n');
  site.write(directoryWith('denying', `${lines}\nDeny from 127.0.0.2\n`));
  t.equal(await site.status('/denying/a.txt', TENANT), 200);
  t.equal(await site.status('/denying/a.txt', { ...TENANT, from: '127.0.0.2' }), 403);
});

t.test('negotiation between endless lists of languages ends at the work budget', async (t) => {
  const languages = (prefix) => words(30_000, (at) => prefix + at);
  site.write({
    ...directoryWith('languages', `AddHandler type-map .var\nLanguagePriority ${languages('p')}\n`),
    'tenant/languages/a.var': `URI: a.txt\nContent-Type: text/plain\nContent-Language: ${languages('v')}\n`,
  });
  t.equal(await site.status('/languages/a.var', TENANT), 500);
  await site.logged(/\/languages\/a\.var of tenant\.test .*exceeded the work budget/);
});

t.test('a listing whose descriptions exceed 16 MB gets 500', async (t) => {
  const htaccess = `Options +Indexes\nIndexOptions FancyIndexing\nAddDescription ${'x'.repeat(200_000)} *\n`;
  site.write(directoryWith('described', htaccess));
  t.equal(await site.status('/described/', TENANT), 200);
  for (let at = 0; at < 90; at++) site.write({ [`tenant/described/${at}.txt`]: '' });
  t.equal(await site.status('/described/', TENANT), 500);
  await site.logged(/the descriptions of \S+ exceed the limit of 16777216 bytes/);
});
