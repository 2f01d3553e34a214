import { statfsSync } from 'node:fs';
import t from 'tap';
import { statusesIn, until } from '../support/client.js';
import { APP, FCGI, Site } from '../support/site.js';
import { canMount } from './slow-mount.js';
import { TWO_SITES } from './tenants.js';

const MEGABYTE = 1024 * 1024;
const DISK_MEGABYTES = 40;

t.test('uploads to a small TMPDIR', { skip: !canMount() && 'it takes root, to mount a small disk' }, async (t) => {
  const site = await Site.create(t, {
    conf: `${FCGI}FcgidMaxRequestLen 1000000000\n${TWO_SITES}`,
    files: { 'www/app.fcgi': APP, 'tenant/app.fcgi': APP, 'spool/': '' },
  });
  const mounting = `mount -t tmpfs -o size=${DISK_MEGABYTES}m spool "$TMPDIR" && exec "$@"`;
  await site.start({
    env: { TMPDIR: site.path('spool') },
    wrapper: ['unshare', '--mount', 'sh', '-c', mounting, 'sh'],
  });
  const usedMegabytes = () => {
    const { blocks, bavail, bsize } = statfsSync(`/proc/${site.server.pid}/root${site.path('spool')}`);
    return ((blocks - bavail) * bsize) / MEGABYTE;
  };
  const post = (host, megabytes) =>
    site.get('/app.fcgi', { method: 'POST', headers: { host }, body: Buffer.alloc(megabytes * MEGABYTE) });
  /** Sends all but the last byte. */
  const begin = async (megabytes) => {
    const fields = `Host: tenant.test\r\nConnection: close\r\nContent-Length: ${megabytes * MEGABYTE + 1}`;
    const connection = await site.connect(`POST /app.fcgi HTTP/1.1\r\n${fields}\r\n\r\n`);
    connection.socket.write(Buffer.alloc(megabytes * MEGABYTE));
    return connection;
  };
  const emptied = () => until(() => usedMegabytes() < 1, 'an empty spool');

  await t.test('a single upload may take nine tenths of the disk, time after time', async (t) => {
    for (let count = 0; count < 2; count++) {
      t.equal((await post('tenant.test', 36)).json.body.length, 36 * MEGABYTE);
      await emptied();
    }
  });

  await t.test('a single upload that would fill the disk gets 503', async (t) => {
    t.same(statusesIn(await (await begin(39)).closed), [503]);
    await emptied();
  });

  await t.test("a site's uploads past its share get 503, and leave room for another site's", async (t) => {
    const uploads = await Promise.all(Array.from({ length: 10 }, () => begin(6)));
    let refused = 0;
    for (const { closed } of uploads) closed.then(() => refused++);
    await until(() => refused >= 7, 'the refusals');
    await site.logged(/the body for \/app\.fcgi is refused, since the site tenant\.test .* has used its share of /);
    t.equal((await post('quiet.test', 15)).status, 200);
    for (const { socket } of uploads) if (socket.writable) socket.write('x');
    const statuses = await Promise.all(uploads.map(async ({ closed }) => statusesIn(await closed)[0]));
    t.same(new Set(statuses), new Set([200, 503]));
  });
});
