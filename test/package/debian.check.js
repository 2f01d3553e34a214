import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { PROJECT } from '../support/site.js';
import { debianServer, footprintOf, gatherPackages, PAGES, pagesOf, serverOf } from './debian-server.js';

const TOOLS = 'systemd certbot python3-certbot-apache pebble lintian logrotate curl procps iproute2 php-fpm';
const requirements = needs('root', 'apache', 'perl', debian(TOOLS, `dpkg -s ${TOOLS}`));
const SLOW = { ...requirements, timeout: 1_500_000 };
t.setTimeout(1_800_000);
const packages = requirements.skip ? undefined : gatherPackages(t);

const PID = 'cat /run/apache2/apache2.pid';
const OURS_ONLY = '/etc/apache2/conf-enabled/ours.conf';
const CERTBOT = 'REQUESTS_CA_BUNDLE=/etc/ssl/own.pem certbot --non-interactive';
const PEBBLE = {
  listenAddress: '127.0.0.1:14000',
  managementListenAddress: '127.0.0.1:15000',
  certificate: '/etc/ssl/own.pem',
  privateKey: '/etc/ssl/own.key',
  httpPort: 80,
  tlsPort: 443,
};

const step = (t, title, body) => t.test(title, { timeout: SLOW.timeout }, body);

async function serves(t, machine, server) {
  t.same([await serverOf(machine), ...(await pagesOf(machine))], [server, ...PAGES], `${server} serves every site`);
}

/** Runs Debian's rules, and resolves once a request has reached the new access log. */
async function rotateLogs(machine) {
  await machine.until('curl -s localhost >/dev/null; test -s /var/log/apache2/access.log');
  await machine.must('logrotate --force --state /tmp/logrotate.state /etc/logrotate.d/apache2 /etc/logrotate.d/fcgidd');
  await machine.until('curl -s localhost/?rotated >/dev/null; grep rotated /var/log/apache2/access.log');
}

t.test('lintian finds no error in the package', SLOW, async (t) => {
  const lintian = ['--allow-root', '--fail-on', 'error', join(packages, 'fcgidd.deb')];
  const { status, stdout } = spawnSync('lintian', lintian, { encoding: 'utf8' });
  t.equal(status, 0, stdout);
});

t.test("the package has every file of the program that npm's has", SLOW, async (t) => {
  const { files } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  const patterns = files.filter((pattern) => pattern.startsWith('src/')).join(' ');
  const wanted = execFileSync('sh', ['-c', `ls -d ${patterns} dist/bundle/*/*.js`], { cwd: PROJECT, encoding: 'utf8' });
  const contents = execFileSync('dpkg-deb', ['--contents', join(packages, 'fcgidd.deb')], { encoding: 'utf8' });
  t.same(
    wanted
      .trim()
      .split('\n')
      .filter((name) => !contents.includes(`./usr/lib/fcgidd/${name}\n`)),
    [],
  );
});

t.test("under systemd, fcgidd takes Apache's place and gives it back", SLOW, async (t) => {
  const machine = await debianServer(t, 'systemd', packages);
  await serves(t, machine, 'Apache');
  const untouched = await footprintOf(machine);

  await step(t, 'installing, a dry run and a refusal change nothing', async (t) => {
    const pid = await machine.must(PID);
    await machine.must('dpkg -i /tmp/debs/fcgidd.deb');
    t.match(await machine.must('zcat /usr/share/man/man8/fcgidd.8.gz'), '\\-\\-switch\\-back');
    const complete = '. /usr/share/bash-completion/completions/fcgidd; _fcgidd fcgidd gr -k; echo "${COMPREPLY[@]}"';
    t.equal(await machine.must(complete), 'graceful graceful-stop\n');
    t.match(await machine.run('fcgidd --switch --dry-run'), {
      status: 0,
      output: /Ready.*shop.test at 127.0.0.1:80: 200.*secure.test at 127.0.0.1:443: 200.*Diverting.*changed nothing/s,
    });
    await machine.write({ [OURS_ONLY]: '<IfModule fcgidd_module>\nNonsense\n</IfModule>\n' });
    t.match(await machine.run('fcgidd --switch'), { status: 1, output: /Nonsense.*Not switched/s });
    t.match(await machine.run('setpriv --reuid=nobody fcgidd --switch'), { status: 2, output: /needs root/ });
    await machine.must(`rm ${OURS_ONLY}`);
    t.equal(await machine.must(PID), pid);
    t.equal(await footprintOf(machine), untouched);
  });

  for (const [title, line, output] of [
    ['fcgidd cannot start', 'Listen 192.0.2.1:81', /service apache2 start" failed.*Rolling back/s],
    ['a host fails', 'Redirect 503 /', /shop.test at 127.0.0.1:80: 200 from Apache, 503 from fcgidd.*Rolling back/s],
  ]) {
    await step(t, `the switch rolls back when ${title}`, async (t) => {
      await machine.write({ [OURS_ONLY]: `<IfModule fcgidd_module>\n${line}\n</IfModule>\n` });
      t.match(await machine.run('fcgidd --switch'), { status: 1, output });
      await machine.must(`rm ${OURS_ONLY}`);
      await serves(t, machine, 'Apache');
      t.equal(await footprintOf(machine), untouched);
    });
  }

  await step(t, 'a switch and a switch back leave the machine as it was', async (t) => {
    t.comment(await machine.must('fcgidd --switch'));
    await serves(t, machine, 'fcgidd');
    t.match(await machine.must('fcgidd --switch'), /already/);
    t.comment(await machine.must('fcgidd --switch-back'));
    await serves(t, machine, 'Apache');
    t.equal(await footprintOf(machine), untouched);
  });

  await machine.must('fcgidd --switch');

  await step(t, 'apache2ctl, a2enmod, a2ensite, service and logrotate work', async (t) => {
    t.match(await machine.run('apache2ctl configtest'), { status: 0, output: /Syntax OK/ });
    t.match(
      await machine.must('apache2ctl -S'),
      'port 80 namevhost shop.test (/etc/apache2/sites-enabled/shop.conf:1)',
    );
    t.match(await machine.must('curl -s localhost/server-status?auto'), /^BusyWorkers: /m);
    await machine.write({
      '/etc/apache2/sites-available/new.conf':
        '<VirtualHost *:80>\nServerName new.test\nHeader always set X-New yes\n</VirtualHost>\n',
    });
    await machine.must('a2enmod headers cgi; a2ensite new; service apache2 reload');
    t.match(await machine.must('curl -sI new.test'), /^X-New: yes/m);
    t.match(await machine.must('fcgidd -k status'), /is running with pid.*new\.test/s);
    t.comment(await machine.must('ps axf -o user,comm,args'));
    await rotateLogs(machine);
    await machine.must('apache2ctl graceful; service apache2 restart; systemctl is-active apache2');
    await serves(t, machine, 'fcgidd');
  });

  await step(t, 'certbot --apache installs a certificate, and renews it', async (t) => {
    await machine.write({ '/tmp/pebble.json': JSON.stringify({ pebble: PEBBLE }) });
    await machine.must(
      'PEBBLE_VA_NOSLEEP=1 PEBBLE_WFE_NONCEREJECT=0 PEBBLE_AUTHZREUSE=0 pebble -config /tmp/pebble.json &>/tmp/pebble.log &',
    );
    await machine.until('curl -fs --cacert /etc/ssl/own.pem https://localhost:15000/roots/0 >/tmp/root.pem');
    const served = () =>
      machine.must(
        'openssl s_client -connect shop.test:443 -CAfile /tmp/root.pem -verify_return_error </dev/null | openssl x509 -noout -serial',
      );
    const issued = () => machine.must('openssl x509 -noout -serial -in /etc/letsencrypt/live/shop.test/cert.pem');
    await machine.must(
      `${CERTBOT} --apache --server https://localhost:14000/dir --agree-tos --register-unsafely-without-email -d shop.test`,
    );
    const first = await served();
    t.equal(first, await issued());
    t.match(await machine.must('curl -sI http://shop.test/'), /^Location: https:\/\/shop.test\//m);
    await machine.must(`${CERTBOT} renew --force-renewal --no-random-sleep-on-renew`);
    t.not(await issued(), first);
    t.equal(await served(), await issued());
    await serves(t, machine, 'fcgidd');
  });

  await step(t, "an upgrade of Apache's packages, or of ours, restarts fcgidd", async (t) => {
    for (const files of ['apache/*.deb', 'fcgidd.deb']) {
      const pid = await machine.must(PID);
      await machine.must(`dpkg -i /tmp/debs/${files}`);
      t.not(await machine.must(PID), pid);
      await serves(t, machine, 'fcgidd');
    }
  });

  await step(t, 'going back is refused while Apache could not serve the config', async (t) => {
    await machine.write({ [OURS_ONLY]: 'FcgiddWorkers 1\n' });
    t.match(await machine.run('dpkg --remove fcgidd'), { status: 1, output: /FcgiddWorkers.*Not switched back/s });
    await serves(t, machine, 'fcgidd');
    await machine.must(`rm ${OURS_ONLY}; fcgidd --switch-back`);
    await serves(t, machine, 'Apache');
  });

  await step(
    t,
    'our own unit is ready when started, rotates its logs, and restarts past an event stream',
    async (t) => {
      await machine.must('systemctl start fcgidd');
      await serves(t, machine, 'fcgidd');
      t.equal((await machine.run('systemctl is-active apache2')).stdout, 'inactive\n');
      await rotateLogs(machine);
      await machine.must('curl -sN --insecure https://shop.test/?stream=1 &>/tmp/stream &');
      await machine.until('grep tick /tmp/stream');
      await machine.must('systemctl restart fcgidd');
      t.match(await machine.must('cat /var/log/apache2/error.log'), /after --stop-timeout 5 are ended.*has stopped/s);
      await serves(t, machine, 'fcgidd');
      await machine.must('systemctl start apache2');
      await serves(t, machine, 'Apache');
    },
  );

  await step(t, 'removing the package gives Apache its place back', async (t) => {
    const before = await footprintOf(machine);
    await machine.must('fcgidd --switch; dpkg --purge fcgidd');
    await serves(t, machine, 'Apache');
    t.equal(await footprintOf(machine), before);
    t.equal(
      await machine.must(
        'dpkg --verify apache2-bin | grep /usr/sbin || true; find /usr/lib /var/log /etc -maxdepth 2 -name fcgidd',
      ),
      '',
    );
  });
});

/** Comes before the real program on the PATH, and kills the switch once the step in /tmp/last-step is done. */
const killer = (program) => `#!/bin/sh
${program} "$@" || exit
case "$*" in *"$(cat /tmp/last-step)"*) kill -KILL $PPID ;; esac
`;

t.test('with init scripts alone, a switch that is killed can go on or be undone', SLOW, async (t) => {
  const machine = await debianServer(t, 'none', packages);
  await machine.must('dpkg -i /tmp/debs/fcgidd.deb');
  const untouched = await footprintOf(machine);
  await machine.write({
    '/usr/local/sbin/service': killer('/usr/sbin/service'),
    '/usr/local/sbin/dpkg-divert': killer('/usr/bin/dpkg-divert'),
  });
  const runUntil = (lastStep, option) => machine.run(`echo '${lastStep}' >/tmp/last-step; fcgidd ${option} || exit $?`);
  const killAfterEach = async (option, steps) => {
    for (const lastStep of steps)
      t.match(await runUntil(lastStep, option), { status: 137 }, `${option} is killed after ${lastStep}`);
  };

  await killAfterEach('--switch', ['--add']);
  t.match(await runUntil('the end', '--switch-back'), { status: 0 });
  await serves(t, machine, 'Apache');
  t.equal(await footprintOf(machine), untouched);

  await killAfterEach('--switch', ['apache2 stop', '--add', 'apache2 start']);
  t.match(await runUntil('the end', '--switch'), { status: 0, output: /interrupted.*answer as before/s });
  await serves(t, machine, 'fcgidd');

  const pid = await machine.must(PID);
  await machine.must('service apache2 status; service apache2 reload; service apache2 restart');
  t.not(await machine.must(PID), pid, 'the init script finds the server');
  await rotateLogs(machine);

  await killAfterEach('--switch-back', ['apache2 stop', '--remove', 'apache2 start']);
  t.match(await runUntil('the end', '--switch-back'), { status: 0 });
  await serves(t, machine, 'Apache');
  t.equal(await footprintOf(machine), untouched);
});
