import t from 'tap';
import { until } from '../support/client.js';
import { isAlive } from '../support/processes.js';
import { needs } from '../support/requirements.js';
import { APP, PHP, startSite } from '../support/site.js';

/** Says that it has begun, and answers once its gate is open. */
const GATED = `<?php
if (isset($_GET['gate'])) {
  file_put_contents("@ROOT@/logs/{$_GET['gate']}", getmypid() . "\\n", FILE_APPEND);
  while (!file_exists("@ROOT@/logs/{$_GET['gate']}.open")) usleep(10000);
}
if (isset($_GET['crash'])) exec('kill -KILL ' . getmypid());
header('Content-Type: application/json');
echo json_encode(['pid' => getmypid(), 'parent' => (int) explode(' ', file_get_contents('/proc/self/stat'))[3]]);`;

const host = (name, lines) => `<VirtualHost *>\nServerName ${name}\n${lines}\n</VirtualHost>\n`;

t.test('a program that takes several requests at once', needs('php'), async (t) => {
  const site = await startSite(t, {
    conf: `${PHP}AddHandler fcgid-script .fcgi
FcgidProcessConcurrency 4
FcgidMaxProcessesPerClass 1
FcgidInitialEnv PHP_FCGI_CHILDREN 4
FcgidErrorScanInterval 1
${host('main.test', '')}
${host('stuck.test', 'FcgidIOTimeout 2')}
${host('retiring.test', 'FcgidMaxRequestsPerProcess 10\nFcgidInitialEnv PHP_FCGI_MAX_REQUESTS 2')}`,
    files: { 'www/a.php': GATED, 'www/app.fcgi': APP },
  });
  const ask = (path, host = 'main.test', options = {}) => site.get(path, { headers: { host }, ...options });
  const begun = (gate) => site.read(`logs/${gate}`).split('\n').filter(Boolean).map(Number);
  const open = (gate) => site.write({ [`logs/${gate}.open`]: '' });

  await t.test('the children of one process serve side by side, and further requests wait', async (t) => {
    const answers = Array.from({ length: 6 }, () => ask('/a.php?gate=side'));
    await until(() => begun('side').length === 4, 'four requests at once');
    t.equal(site.applications().length, 1);
    open('side');
    t.equal(new Set((await Promise.all(answers)).map(({ json }) => json.parent)).size, 1);
  });

  await t.test('a child that crashes fails only its own request', async (t) => {
    const { parent } = (await ask('/a.php')).json;
    const neighbour = ask('/a.php?gate=crash');
    await until(() => begun('crash').length === 1, 'the neighbour');
    t.equal((await ask('/a.php?crash')).status, 500);
    open('crash');
    t.equal((await neighbour).json.parent, parent);
    t.equal((await ask('/a.php')).json.parent, parent);
  });

  await t.test('a stuck child is ended alone', async (t) => {
    const { parent } = (await ask('/a.php', 'stuck.test')).json;
    t.equal((await ask('/a.php?gate=never', 'stuck.test')).status, 500);
    const [stuck] = begun('never');
    await site.logged(new RegExp(`child ${stuck} of application .* was ended`));
    await until(() => !isAlive(stuck), 'the stuck child to end');
    t.equal((await ask('/a.php', 'stuck.test')).json.parent, parent);
  });

  await t.test('a stuck request in a program without children retires the program', async (t) => {
    const { pid } = (await ask('/app.fcgi', 'stuck.test')).json;
    t.equal((await ask('/app.fcgi?sleep=600000', 'stuck.test')).status, 500);
    await until(() => !isAlive(pid), 'the program to end');
    t.not((await ask('/app.fcgi', 'stuck.test')).json.pid, pid);
  });

  await t.test('no request is lost while children and whole programs retire', async (t) => {
    const slow = ask('/a.php?gate=retire', 'retiring.test');
    await until(() => begun('retire').length === 1, 'the slow request');
    const visitor = async () => {
      const answers = [];
      while (answers.length < 12) answers.push(await ask('/a.php', 'retiring.test', { method: 'POST', body: 'a=1' }));
      return answers;
    };
    const answers = (await Promise.all([visitor(), visitor(), visitor()])).flat();
    open('retire');
    answers.push(await slow);
    t.same([...new Set(answers.map(({ status }) => status))], [200]);
    t.ok(new Set(answers.map(({ json }) => json.parent)).size >= 3);
  });

  await t.test('a program that is killed is replaced, and stopping leaves no child', async (t) => {
    const { parent } = (await ask('/a.php')).json;
    process.kill(-parent, 'SIGKILL');
    await site.logged(new RegExp(`pid ${parent}\\) was killed by SIGKILL`));
    const { pid } = (await ask('/a.php')).json;
    t.equal(await site.stop(), 0);
    t.notOk(isAlive(pid));
  });
});
