import { createHash } from 'node:crypto';
import fc from 'fast-check';
import t from 'tap';
import { parseConfig } from '#grammar/config/parser.js';
import { FairCache } from '#src/support/fair-cache.js';
import { startSite } from '../support/site.js';
import { directoryWith, TENANT, TWO_SITES } from './tenants.js';

t.test('a site that floods a cache evicts only its own entries, and the cache stays within its size', async (t) => {
  const cache = new FairCache(1000);
  for (let at = 0; at < 10; at++) cache.set(`quiet ${at}`, at, 10, 'quiet');
  for (let at = 0; at < 5000; at++) cache.set(`flood ${at}`, at, 10, 'flood');
  const kept = (site, count) => Array.from({ length: count }, (_, at) => cache.get(`${site} ${at}`) ?? []).flat();
  t.equal(kept('quiet', 10).length, 10);
  t.ok(kept('flood', 5000).length <= 90);
  t.ok(kept('flood', 5000).length >= 80, 'it may have the room that nobody else needs');
});

t.test('a site that comes to a full cache gets its half', async (t) => {
  const cache = new FairCache(1000);
  for (const site of ['first', 'second']) for (let at = 0; at < 100; at++) cache.set(`${site} ${at}`, 1, 10, site);
  for (const site of ['first', 'second']) {
    const kept = Array.from({ length: 100 }, (_, at) => cache.get(`${site} ${at}`)).filter(Boolean).length;
    t.ok(kept >= 45 && kept <= 55, `${site} keeps ${kept}`);
  }
});

t.test("a site that floods the cache of socache leaves another site's login in it", async (t) => {
  const hash = `{SHA}${createHash('sha1').update('secret').digest('base64')}`;
  const login = (file) => `AuthType Basic
AuthName Members
AuthUserFile @ROOT@/${file}
AuthBasicProvider socache file
AuthnCacheProvideFor file
Require valid-user
`;
  const site = await startSite(t, {
    conf: TWO_SITES,
    files: {
      'www/.htaccess': login('quiet-users'),
      'www/a.txt': 'a',
      'quiet-users': `ann:${hash}\n`,
      ...directoryWith('flood', login('tenant-users')),
      'tenant-users': Array.from({ length: 50 }, (_, at) => `u${at}:${'x'.repeat(100_000)}\n`).join(''),
    },
  });
  t.equal(await site.status('/a.txt', { auth: 'ann:secret' }), 200);
  site.write({ 'quiet-users': '' });
  for (let at = 0; at < 50; at++) await site.get('/flood/a.txt', { ...TENANT, auth: `u${at}:x` });
  t.equal(await site.status('/a.txt', { auth: 'ann:secret' }), 200);
});

t.test('a config that is parsed in pieces gives the same tree and problems as in one', async (t) => {
  const part = fc.constantFrom(
    '<a>',
    '</a>',
    '<b x',
    '</b>',
    'word',
    '#',
    ' ',
    '\\',
    '\n',
    '\n',
    '\r\n',
    '\r',
    '\r\r\n',
  );
  const property = fc.property(fc.array(part, { maxLength: 60, size: 'max' }), fc.nat(12), (parts, pieceBytes) => {
    const text = parts.join('');
    return JSON.stringify(parseConfig(text, pieceBytes)) === JSON.stringify(parseConfig(text, text.length));
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 1500 }));
});

t.test('IfFile in an .htaccess follows its files from one request to the next', async (t) => {
  const nested = '<IfFile @ROOT@/inner>\nHeader set X-Seen both\n</IfFile>\n';
  const htaccess = `Header set X-Seen none\n<IfFile @ROOT@/outer>\nHeader set X-Seen outer\n${nested}</IfFile>\n`;
  const site = await startSite(t, { conf: TWO_SITES, files: directoryWith('tests', htaccess) });
  const seen = [];
  for (const change of [{}, { outer: '', inner: '' }, { inner: null }, { outer: null }]) {
    site.write(change);
    seen.push((await site.get('/tests/a.txt', TENANT)).headers['x-seen']);
  }
  t.same(seen, ['none', 'both', 'outer', 'none']);
});
