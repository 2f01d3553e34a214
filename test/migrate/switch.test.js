// The parts of the switch that change nothing. test/package/debian.check.js runs the whole of it.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { loadConfig } from '#src/config/load.js';
import { describeTarget, isFailure, targetsOf } from '#src/migrate/switch/probe.js';
import { readState, writeState } from '#src/migrate/switch/state.js';
import { registry } from '#src/modules/index.js';
import { PROJECT, Site } from '../support/site.js';

const site = await Site.create(t, {
  conf: `Listen 81
<VirtualHost *:81>
ServerName a.test
</VirtualHost>
<VirtualHost *:81 127.0.0.2:81>
ServerName b.test
</VirtualHost>
<VirtualHost 203.0.113.77:81>
ServerName moved.test
</VirtualHost>
<VirtualHost *:82>
ServerName unreachable.test
</VirtualHost>`,
});

t.test('each state of version 1 is read, and is written as it was', async (t) => {
  const answers = [{ address: '127.0.0.1', port: 443, host: 'secure.test', isTls: true, status: 200 }];
  for (const state of [
    { step: 'switching', answers },
    { step: 'switched' },
    { step: 'returning', startsApache: true },
  ]) {
    const sample = join(PROJECT, `test/fixtures/switch-state-v1/${state.step}.json`);
    t.same(readState(sample), state);
    writeState(state, site.path('state/switch.json'));
    t.equal(site.read('state/switch.json'), readFileSync(sample, 'utf8'));
  }
  t.equal(readState(site.path('absent.json')), undefined);
});

t.test('a state that is damaged or from a newer version is refused by name', async (t) => {
  for (const [text, reason] of [
    ['', /bad.json: .*JSON/],
    ['null', /bad.json: it is damaged/],
    ['{"version":1,"step":"switching","answers":[{"address":"example.test"}]}', /it is damaged/],
    ['{"version":2,"step":"switched"}', /a newer fcgidd wrote it/],
  ]) {
    site.write({ 'bad.json': text });
    t.throws(() => readState(site.path('bad.json')), reason);
  }
});

t.test('the hosts to ask are those that a port of this machine leads to', async (t) => {
  t.same(targetsOf(loadConfig({ file: site.path('httpd.conf') }, registry)).map(describeTarget), [
    `main.test at 127.0.0.1:${site.port}`,
    'a.test at 127.0.0.1:81',
    'b.test at 127.0.0.1:81',
    'b.test at 127.0.0.2:81',
  ]);
});

t.test('a host fails if it answers worse than on Apache, or shows what Apache refused', async (t) => {
  const fails = (pair) => isFailure(...pair.split('>').map(Number));
  const failures = ['200>404', '302>500', '200>0', '404>503', '500>0', '403>200', '401>200'];
  t.same([...failures, '200>200', '200>301', '404>200', '403>404', '500>200', '0>0'].filter(fails), failures);
});
