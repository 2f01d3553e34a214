import zlib from 'node:zlib';
import fc from 'fast-check';
import t from 'tap';
import { gzipWhole } from '#src/support/internals/reused-gzip.js';
import { Roster } from '#src/support/roster.js';

t.test("a kept zlib state gives gzipSync's bytes, whatever came before and however large the result", async (t) => {
  const [noise] = fc.sample(fc.uint8Array({ minLength: 120_000, maxLength: 120_000 }), { seed: 1, numRuns: 1 });
  const bodies = [Buffer.from('page '.repeat(9000)), Buffer.alloc(0), Buffer.from(noise), Buffer.from('short')];
  const cases = [6, 1, 6].flatMap((level) => bodies.map((body) => ({ body, options: { level } })));
  const results = cases.map(({ body, options }) => gzipWhole(zlib, body, options, String(options.level)));
  for (const [at, { body, options }] of cases.entries()) t.ok(results[at].equals(zlib.gzipSync(body, options)));
});

t.test('a roster holds what a Set would', async (t) => {
  const changes = fc.array(fc.tuple(fc.constantFrom('add', 'delete'), fc.nat(5)), { size: 'medium' });
  const agrees = (steps) => {
    const members = Array.from({ length: 6 }, () => ({ rosterIndex: -1 }));
    const [roster, set] = [new Roster(), new Set()];
    for (const [change, at] of steps) for (const both of [roster, set]) both[change](members[at]);
    return roster.size === set.size && [...set].every((member) => roster.list().includes(member));
  };
  t.equal(fc.check(fc.property(changes, agrees), { seed: 1 }).counterexample, null);
});
