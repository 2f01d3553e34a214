import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { CLIENTS, memoryReturns, rounds, startLoadedSite, underLoad } from './load.js';

const REAL = needs('php');
const upload = (site, bytes) => site.status('/echo.php?id=upload', { method: 'PUT', body: Buffer.alloc(bytes) });

t.test('a worker killed', REAL, async (t) => {
  const site = await startLoadedSite(t);
  await underLoad(t, site, async (load) => {
    for (const _ of rounds(2, 10)) {
      const victim = Math.min(...site.workers());
      process.kill(victim, 'SIGKILL');
      await until(() => !isAlive(victim) && site.workers().length === 2);
      await load.progress(500);
    }
    return rounds(2, 10).length * CLIENTS;
  });
});

t.test('reloads', REAL, async (t) => {
  const site = await startLoadedSite(t);
  await underLoad(t, site, async (load) => {
    for (const _ of rounds(5, 20)) {
      t.match(await site.reload(), 'is reloaded');
      await load.progress(50);
    }
  });
});

t.test('a full disk under the logs and the spool', REAL, async (t) => {
  // A limit on file size fails a write just as a full disk does, and needs no mount.
  const site = await startLoadedSite(t, {
    conf: 'CustomLog /dev/full %r\nFcgidMaxRequestLen 100000000',
    wrapper: ['prlimit', '--fsize=5000000'],
  });
  await underLoad(t, site, async () => {
    for (const _ of rounds(5, 50)) t.equal(await upload(site, 6_000_000), 500);
    await site.logged(/lines are being lost from the log \/dev\/full.*ENOSPC/);
    await site.logged(/cannot spool a request body.*EFBIG/);
  });
});

t.test('an unwritable spool, and a log directory that has gone', REAL, async (t) => {
  const site = await startLoadedSite(t, {
    conf: 'CustomLog gone/access.log %r',
    files: { 'gone/': '' },
    env: { TMPDIR: '/proc' },
  });
  await underLoad(t, site, async () => {
    for (const _ of rounds(5, 50)) t.equal(await upload(site, 100_000), 500);
    await site.logged(/cannot spool a request body in \/proc/);
    site.write({ gone: null });
    t.match(await site.reload(), 'old config keeps serving');
  });
});

t.test('descriptors running out', REAL, async (t) => {
  const site = await startLoadedSite(t, { conf: 'MaxKeepAliveRequests 0', wrapper: ['prlimit', '--nofile=200'] });
  await underLoad(t, site, async (load) => {
    for (const _ of rounds(1, 5)) {
      const flood = await Promise.all(rounds(500, 500).map(() => site.connect('GET /')));
      await until(() => flood.some(({ socket }) => socket.destroyed), 'a connection to be turned away');
      await load.progress(300);
      for (const { socket } of flood) socket.destroy();
      await until(async () => (await site.status('/absent').catch(() => 0)) === 404);
    }
  });
});

t.test('memory returns', REAL, memoryReturns);
