import fs from 'node:fs';
import t from 'tap';
import { DebianTree } from '../apps/debian-tree.js';
import { needs } from '../support/requirements.js';
import { APP, runCli, Site } from '../support/site.js';

t.test("Debian's stock tree serves as it is, from a directory of any name", needs('apache'), async (t) => {
  const site = await Site.create(t, {
    files: { 'www/html/index.html': 'home '.repeat(100), 'www/html/list/a.txt': '' },
  });
  const tree = new DebianTree(site.root, site.port, `it's "$HOME" é`);
  site.write({ run: null });
  await site.start({ args: ['-f', tree.configFile] });

  t.equal(Number(site.read('run/apache2/apache2.pid')), site.server.pid, 'the run directory is made');
  const home = await site.get('/', { headers: { 'accept-encoding': 'gzip' } });
  t.match(home, { status: 200, headers: { 'content-encoding': 'gzip' } });
  t.match(await site.get('/list/'), { status: 200, text: 'a.txt' });
  t.equal(await site.status('/icons/folder.gif'), 200);
  t.equal(await site.status('/.htpasswd'), 403);
  t.equal(await site.status('/server-status'), 200);
  await site.logged(/"GET \/list\/ HTTP\/1.1" 200/, 'logs/access.log');
  t.notMatch(site.read('logs/error.log'), ':warn]');
  t.equal(runCli(['-f', tree.configFile, '-k', 'stop']).status, 0);
  await site.exited;

  site.write({ 'elsewhere/': '' });
  const env = { APACHE_LOG_DIR: site.path('elsewhere'), APACHE_PID_FILE: site.path('new/directory/pid') };
  await site.start({ args: ['-f', tree.configFile], env, log: 'elsewhere/error.log' });
  t.equal(Number(site.read('new/directory/pid')), site.server.pid, 'the environment comes before envvars');
});

t.test('envvars', async (t) => {
  const site = await Site.create(t, { conf: 'Error "${APACHE_A} ${APACHE_B} ${LANG}"' });
  const check = (envvars) => {
    site.write({ envvars });
    return runCli(['-t', '-f', site.path('httpd.conf')], { env: { APACHE_A: 'ours', LANG: 'POSIX' } }).stderr;
  };
  t.match(check('echo noise\nexport APACHE_A=a APACHE_B="x=y" LANG=C\nfalse'), 'says: ours x=y C');
  t.match(check('if then'), /cannot run \S+envvars: .*yntax error/);
  t.match(check('exit 0'), 'it exits before its end');
  t.match(check({ content: 'touch @ROOT@/ran', mode: 0o666 }), 'chmod o-w it');
  await t.test("is not run when it is another user's", needs('root'), async (t) => {
    fs.chownSync(site.path('envvars'), 65534, 65534);
    t.match(check('touch @ROOT@/ran'), 'belongs to uid 65534');
  });
  t.notOk(fs.existsSync(site.path('ran')));
});

t.test("Red Hat's layout: conf/, conf.d/ and conf.modules.d/ under a root where logs and run are links", async (t) => {
  const modules = 'mpm_prefork systemd unixd authz_core log_config mime mime_magic dir include dav cache status fcgid';
  const site = await Site.create(t, {
    files: {
      'httpd/conf/httpd.conf': `Listen 127.0.0.1:@PORT@
Include conf.modules.d/*.conf
ServerName main.test
DocumentRoot "@ROOT@/www"
<Directory />
  Require all denied
</Directory>
<Directory "@ROOT@/www">
  Options ExecCGI
  Require all granted
</Directory>
ErrorLog "logs/error_log"
CustomLog "logs/access_log" "%r %>s"
AddOutputFilter INCLUDES .shtml
MIMEMagicFile conf/magic
EnableSendfile on
IncludeOptional conf.d/*.conf\n`,
      'httpd/conf.modules.d/00-base.conf': modules.replace(
        /\w+ ?/g,
        (name) => `LoadModule ${name.trim()}_module modules/any.so\n`,
      ),
      'httpd/conf.d/fcgid.conf': `AddHandler fcgid-script fcgi
FcgidIPCDir @ROOT@/run/mod_fcgid
FcgidProcessTableFile @ROOT@/run/mod_fcgid/fcgid_shm\n`,
      'httpd/logs': { link: '../logs' },
      'httpd/run': { link: '@ROOT@/run' },
      'www/app.fcgi': APP,
    },
  });
  await site.start({ args: ['-f', '@ROOT@/httpd/conf/httpd.conf', '-DFOREGROUND'], log: 'logs/error_log' });
  t.match(await site.get('/app.fcgi'), { status: 200, json: { served: 1 } });
  t.equal(Number(site.read('run/httpd.pid')), site.server.pid);
  await site.logged(/GET \/app.fcgi HTTP\/1.1 200/, 'logs/access_log');
});
