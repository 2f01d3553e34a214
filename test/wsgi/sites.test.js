import { chmodSync, chownSync } from 'node:fs';
import t from 'tap';
import { needs } from '../support/requirements.js';
import { FIRST_LINE, Site, startSite } from '../support/site.js';
import { evaluate, OBLIGING, PYTHON } from './support.js';

const host = (name, lines) => `<VirtualHost *:@PORT@>\nServerName ${name}\n${lines}\n</VirtualHost>`;
const TENANT = `<Directory @ROOT@/www>
  AllowOverride All
  Options ExecCGI FollowSymLinks
  AddHandler wsgi-script .wsgi
</Directory>`;
const choosing = (group) => `SetEnv GROUP ${group}\n`;

t.test("a tenant reaches no process group but its own site's", needs(PYTHON, 'root'), async (t) => {
  const site = await startSite(t, {
    conf: `${TENANT}
WSGIDaemonProcess common
WSGIDaemonProcess staff user=#4103
${host('a.test', 'WSGIDaemonProcess a user=#4101 group=#4101 supplementary-groups=#4200\nWSGIProcessGroup a')}
${host('b.test', 'WSGIDaemonProcess b user=#4102 group=#4102\nWSGIProcessGroup %{ENV:GROUP}')}
${host('c.test', 'WSGIProcessGroup %{ENV:GROUP}\nWSGIRestrictProcess common')}
${host('d.test', 'SuexecUserGroup #4104 #4104')}
${host('f.test', 'AssignUserID #4106 #4106')}
${host('e.test', 'WSGIDaemonProcess e script-user=#4105\nWSGIProcessGroup e')}`,
    files: Object.fromEntries(
      Object.entries({
        plain: '',
        owned: '',
        a: choosing('a'),
        b: choosing('b'),
        common: choosing('common'),
        staff: choosing('staff'),
        embedded: choosing('%{GLOBAL}'),
        directive: 'WSGIProcessGroup staff\n',
        unrestricted: `WSGIRestrictProcess staff\n${choosing('staff')}`,
        variable: 'SetEnv mod_wsgi.process_group staff\n',
      }).flatMap(([name, rules]) => [
        [`www/${name}/.htaccess`, rules],
        [`www/${name}/x.wsgi`, OBLIGING],
      ]),
    ),
  });
  const ask = (name, directory, expression = 'os.getuid()') =>
    evaluate(site, `/${directory}/x.wsgi`, expression, { headers: { host: `${name}.test` } });

  t.same(await ask('a', 'plain', '[os.getresuid(), os.getgid(), sorted(os.getgroups())]'), [
    [4101, 4101, 4101],
    4101,
    [4101, 4200],
  ]);
  t.equal(await ask('a', 'variable'), 4101, 'a variable of the same name changes nothing');
  t.equal(await ask('a', 'directive'), 500, 'WSGIProcessGroup is not for an .htaccess');
  t.equal(await ask('b', 'b'), 4102);
  t.equal(await ask('b', 'a'), 500, "another site's group is out of reach");
  await site.logged(/the WSGIDaemonProcess a belongs to a virtual host with another ServerName/);
  t.equal(await ask('c', 'common'), 65534);
  for (const directory of ['staff', 'embedded', 'unrestricted', 'plain'])
    t.equal(await ask('c', directory), 500, `WSGIRestrictProcess holds against ${directory}`);
  t.equal(await ask('d', 'plain'), 4104, 'without LoadModule, a suexec site gains no other user');
  t.equal(await ask('f', 'plain'), 4106, 'AssignUserID holds outside daemon groups');

  t.equal(await ask('e', 'owned'), 403, 'script-user refuses a script of somebody else');
  for (const path of ['www/owned', 'www/owned/x.wsgi']) chownSync(site.path(path), 4105, 4105);
  t.equal(await ask('e', 'owned'), 65534);
  chmodSync(site.path('www/owned'), 0o775);
  t.equal(await ask('e', 'owned'), 403, 'and one that the group could swap');
});

t.test('a faulty or unsupported line is refused with its place and reason', async (t) => {
  const lines = {
    'WSGIDaemonProcess a user=root': /option user cannot be root/,
    'WSGIDaemonProcess b group=#0': /option group cannot use root's group/,
    'WSGIDaemonProcess c supplementary-groups=#5,#0': /cannot use root's group/,
    'WSGIDaemonProcess a': /repeats the name a of .*httpd.conf:\d+/,
    'WSGIDaemonProcess d threads=0': /threads is not supported/,
    'WSGIDaemonProcess e threads=1001': /at most 1000/,
    'WSGIDaemonProcess f user=no-such-user chroot=/srv': /chroot is not supported/,
    'WSGIDaemonProcess g umask=089': /octal mask/,
    'WSGIDaemonProcess h constructor=1': /has no option constructor: it takes .*processes/,
    'WSGIDaemonProcess i home=': /as name=value, got "home="/,
    'WSGIDaemonProcess j request-timeout=5m': /whole number of seconds/,
    'WSGIDaemonProcess k script-user=#1 script-group=#1': /only one of/,
    'WSGIScriptAlias / /app.wsgi process-group=none': /no WSGIDaemonProcess is called none/,
    'WSGIImportScript /app.wsgi process-group=a': /needs both/,
    'WSGIImportScript /jobs.py process-group=b application-group=%{GLOBAL}': /warning: .*never runs/,
    'WSGIAuthUserScript /auth.py': /not supported/,
    'WSGITrustedProxies proxy.test': /takes addresses/,
  };
  const site = await Site.create(t, { conf: Object.keys(lines).join('\n') });
  const { status, stderr } = site.cli('-t');
  t.equal(status, 1);
  for (const [at, [line, reason]] of Object.entries(lines).entries())
    t.match(new RegExp(`^\\S*httpd.conf:${FIRST_LINE + at}: .*`, 'm').exec(stderr)?.[0], reason, line);
});

t.test('--audit and --explain tell a site that would answer from one that would not', needs(PYTHON), async (t) => {
  const site = await Site.create(t, { files: { 'site/app.wsgi': OBLIGING, 'www/x.wsgi': OBLIGING } });
  const SOUND = 'WSGIDaemonProcess a listen-backlog=5\nWSGIScriptAlias /app @ROOT@/site/app.wsgi process-group=a';
  site.configure(SOUND);
  t.match(site.cli('--audit'), { status: 0, stdout: /Ready/ });
  const { stdout } = site.cli('--explain', site.fill('http://main.test:@PORT@/app/x'));
  t.match(stdout, /handed to WSGI application \S+app.wsgi, in the daemon group a/);
  t.match(stdout, /PATH_INFO=\/x\n[\s\S]*wsgi.url_scheme=http/);

  site.configure(`${TENANT}
WSGIPythonHome /no/venv
WSGIDaemonProcess a python-home=/usr home=/no/home
WSGIDaemonProcess b python-home=/usr
WSGIScriptAlias /gone @ROOT@/site/gone.wsgi process-group=b
WSGIScriptAlias /app @ROOT@/site/app.wsgi
WSGIScriptAlias /barred @ROOT@/site/app.wsgi process-group=b
<Location /barred>\nWSGIRestrictProcess a\n</Location>
<Location /lost>\nWSGIProcessGroup lost\n</Location>`);
  const audit = site.cli('--audit');
  t.not(audit.status, 0);
  for (const fault of [
    /its home \/no\/home is no directory/,
    /gone.wsgi does not exist/,
    /there is no \/no\/venv\/bin\/python3/,
    /gets 500: there is no \/no\/venv/,
    /\/barred gets 500: .*WSGIRestrictProcess/,
    /no WSGIDaemonProcess is called lost/,
  ])
    t.match(audit.stdout.replace(/\s+/g, ' '), fault);
  t.match(site.cli('--explain', site.fill('http://main.test:@PORT@/app')).stdout, /no \/no\/venv[\s\S]*Result: 500/);
});
