import { setMaxListeners } from 'node:events';
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { account } from '../access/accounts.js';
import { startSite } from '../support/site.js';

const COST_17 = '$2y$17$2ndL6DcblIozhpw0oE9L8.mcNRz8bhTp/m6IT/uBV.Gs6hKrp9y3G';
/** For the password "grün:1". */
const COST_5 = '$2y$05$RL0V6RyNdyGlHiMspyCRze5aiPbvS351gnqQ2THHdLJuqQeNMc0.K';
const MEGABYTE = 1024 * 1024;

const host = (name) => `<VirtualHost *>\nServerName ${name}.test\nDocumentRoot www/${name}\n</VirtualHost>\n`;
const guard = (name, more = 'Require valid-user') =>
  `AuthType Basic\nAuthName Area\nAuthUserFile @ROOT@/${name}\n${more}`;
const startHosts = (t, files) =>
  startSite(t, {
    conf: `FcgiddWorkers 1\n<Directory @ROOT@/www>\nAllowOverride All\n</Directory>\n${host('quiet')}${host('heavy')}`,
    files: { 'www/quiet/.htaccess': guard('quiet'), 'www/quiet/a': 'a', quiet: `ann:${COST_5}`, ...files },
  });
const logIn = (site, name, path, auth, signal) =>
  site.status(path, { headers: { host: `${name}.test` }, auth, signal });
const figureOf = (pid, file, name) =>
  Number(new RegExp(`^${name}:\\s*(\\d+)`, 'm').exec(fs.readFileSync(`/proc/${pid}/${file}`, 'utf8'))[1]);

t.test('a bcrypt hash of cost 17 keeps no other site from logging in', async (t) => {
  const site = await startHosts(t, { 'www/heavy/.htaccess': guard('heavy'), heavy: `eve:${COST_17}\nann:${COST_5}` });
  const leaving = new AbortController();
  setMaxListeners(0, leaving.signal);
  const order = [];
  const tries = Array.from({ length: 12 }, (_, index) =>
    logIn(site, 'heavy', '/a', `eve:try${index}`, leaving.signal).then(
      () => order.push('heavy'),
      () => {},
    ),
  );
  await site.logged(/the site heavy.test \(\S+\) is slow to log in to: the hash of eve in \S+heavy takes over 1 s/);
  order.push(await logIn(site, 'quiet', '/a', 'ann:grün:1'));
  t.same(order, [200]);

  leaving.abort();
  await Promise.all(tries);
  t.equal(
    await logIn(site, 'heavy', '/absent', 'ann:grün:1'),
    404,
    "the site's own users get in once the tries are dropped",
  );
  await site.logged(/the login is dropped: its client has left/);
  t.notMatch(site.read('logs/error.log'), 'Password Mismatch', 'none of them was computed to its end');
});

t.test('large password and group files in turn are searched once, beside other requests', async (t) => {
  const names = ['one', 'two', 'three'];
  const filler = Array.from({ length: 280_000 }, (_, index) => `user${index}`);
  const users = filler.map((user) => `${user}:{SHA}${'x'.repeat(28)}\n`).join('') + account('ann', 'apple');
  const groups = `staff: ${`${filler.join(' ')} `.repeat(4)}ann\n`;
  const files = names.flatMap((name) => [
    [`www/heavy/${name}/.htaccess`, guard(name, `AuthGroupFile @ROOT@/${name}.groups\nRequire group staff`)],
    [`www/heavy/${name}/a`, 'a'],
    [name, users],
    [`${name}.groups`, groups],
  ]);
  const site = await startHosts(t, Object.fromEntries(files));
  const [worker] = site.workers();
  const round = (auth) => Promise.all(names.map((name) => logIn(site, 'heavy', `/${name}/a`, auth)));
  t.equal(await logIn(site, 'quiet', '/a', 'ann:grün:1'), 200);
  // An answer is remembered only once its file is too old to change and keep its times.
  await sleep(1200);

  const order = [];
  const first = round('ann:apple').then((statuses) => order.push(...statuses));
  await logIn(site, 'quiet', '/a', 'ann:grün:1').then(() => order.push('quiet'));
  await first;
  t.same(order, ['quiet', 200, 200, 200]);

  const readBefore = figureOf(worker, 'io', 'rchar');
  for (let count = 0; count < 10; count++) t.same(await round('ann:apple'), [200, 200, 200]);
  t.ok(figureOf(worker, 'io', 'rchar') - readBefore < MEGABYTE, 'no file is read again');

  const strangers = await Promise.all(Array.from({ length: 10 }, (_, index) => round(`stranger${index}:x`)));
  t.same(new Set(strangers.flat()), new Set([401]));
  const peak = figureOf(worker, 'status', 'VmHWM') * 1024;
  t.ok(peak < 400 * MEGABYTE, `30 searches at once peak at ${Math.round(peak / MEGABYTE)} MB`);
});
