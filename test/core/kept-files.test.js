import { statSync, utimesSync } from 'node:fs';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import t from 'tap';
import { SETTLED_AFTER_MS } from '#src/support/file-cache.js';
import { until } from '../support/client.js';
import { startSite } from '../support/site.js';

const text = (word, bytes) => `${word} { margin: 0 }\n`.repeat(bytes).slice(0, bytes);
const SIZES = { 'small.css': 3000, 'large.css': 114_000, 'middle.css': 300_000 };
const edition = (word) =>
  Object.fromEntries(Object.entries(SIZES).map(([name, bytes]) => [`www/${name}`, text(word, bytes)]));

const site = await startSite(t, {
  conf: 'FcgiddWorkers 1\nAddOutputFilterByType BROTLI_COMPRESS;DEFLATE text/css',
  files: edition('old'),
});
const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync, identity: (body) => body };
const get = (name, coding, more) => site.get(`/${name}`, { headers: { 'accept-encoding': coding, ...more } });
const whenSettled = () =>
  until(() => Date.now() - statSync(site.path('www/middle.css')).ctimeMs > SETTLED_AFTER_MS, 'the files to settle');

/** A response states its length once its compressed form is in memory. */
const whenKept = (name, coding) =>
  until(async () => {
    const answer = await get(name, coding);
    return answer.headers['content-length'] && answer;
  }, `${name} in ${coding} to be kept`);

t.test('each coding of a kept file is right, and an edit of the same size and time shows at once', async (t) => {
  const cases = Object.entries(SIZES).flatMap((file) => Object.keys(DECODERS).map((coding) => [...file, coding]));
  for (const name of Object.keys(SIZES)) utimesSync(site.path(`www/${name}`), 1e9, 1e9);
  await whenSettled();
  for (const [name, bytes, coding] of cases) {
    const { bytes: body } = await whenKept(name, coding);
    t.ok(DECODERS[coding](body).toString() === text('old', bytes), `${name} in ${coding}`);
  }
  site.write(edition('new'));
  for (const name of Object.keys(SIZES)) utimesSync(site.path(`www/${name}`), 1e9, 1e9);
  for (const [name, bytes, coding] of cases) {
    const { bytes: body } = await get(name, coding);
    t.ok(DECODERS[coding](body).toString() === text('new', bytes), `${name} in ${coding}, after the edit`);
  }
});

t.test('a middle-sized file in memory answers ranges and conditions', async (t) => {
  await whenSettled();
  await whenKept('middle.css', 'gzip');
  const { headers, text: whole } = await get('middle.css', 'identity');
  t.match(await get('middle.css', 'gzip', { range: 'bytes=-20' }), { status: 206, text: whole.slice(-20) });
  t.equal((await get('middle.css', 'identity', { 'if-none-match': headers.etag })).status, 304);
});
