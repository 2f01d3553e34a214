import { setImmediate as nextTurn } from 'node:timers/promises';
import t from 'tap';
import { Admission } from '#src/modules/cgi/admission.js';

function server(hasNeighbours) {
  const admission = new Admission();
  const running = [];
  return {
    admission,
    running,
    count: (site) => running.filter((applicant) => applicant.site === site).length,
    send: (site, length) =>
      Array.from({ length }, () => {
        const applicant = { site, limit: 150, hasNeighbours, admit: () => running.push(applicant) };
        return admission.apply(applicant);
      }),
  };
}

t.test('the only site gets every place', async (t) => {
  const { send, count } = server(false);
  send('a', 200);
  t.equal(count('a'), 150);
});

t.test('each site that fills up leaves some places to the next', async (t) => {
  const { send, count } = server(true);
  const sites = ['a', 'b', 'c', 'd', 'e'];
  for (const site of sites) send(site, 200);
  t.same(sites.map(count), [120, 24, 5, 1, 0]);
});

t.test('a place that comes free goes to the site that runs the fewest', async (t) => {
  const { admission, send, running } = server(true);
  for (const site of ['a', 'b', 'c', 'd', 'e']) send(site, 200);
  const leaver = running.shift();
  admission.leave(leaver);
  admission.leave(leaver);
  await nextTurn();
  t.same([running.length, running.at(-1).site], [150, 'e']);
});

t.test("one site's full queue turns away no other's request", async (t) => {
  const { send, count } = server(true);
  t.equal(send('a', 2000).indexOf(false), 1120);
  t.same([send('b', 1), count('b')], [[true], 1]);
});
