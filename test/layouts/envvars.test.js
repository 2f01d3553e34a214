import fs from 'node:fs';
import t from 'tap';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, runCli, Site } from '../support/site.js';

const REPORT =
  '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\n"\necho "$(umask) $(ulimit -S -l) $TZ ${PATH%%:*} $LD_LIBRARY_PATH"\n';

t.test('envvars reaches rules, logs and programs', needs(debian('util-linux', 'command -v prlimit')), async (t) => {
  const site = await Site.create(t, {
    conf: `${FCGI}<IfDefine CLOSED>\n<Location /private>\nRequire all denied\n</Location>\n</IfDefine>
      ScriptAlias /cgi/ @ROOT@/cgi/
      CustomLog logs/access.log %{%z}t`,
    files: {
      envvars:
        "APACHE_ARGUMENTS='-D CLOSED'\numask 007\nulimit -S -l 12\nexport TZ=Asia/Kolkata PATH=/opt/bin:$PATH LD_LIBRARY_PATH=/opt/lib",
      'cgi/report': REPORT,
      'www/app.fcgi': APP.replace('\n', '\necho "$(umask) $TZ $LD_LIBRARY_PATH" >@ROOT@/logs/application\n'),
    },
  });
  await site.start();
  t.equal(await site.status('/private'), 403);
  t.equal((await site.get('/cgi/report')).text, '0007 12 Asia/Kolkata /opt/bin /opt/lib\n');
  await site.get('/app.fcgi');
  t.equal(site.read('logs/application'), '0007 Asia/Kolkata /opt/lib\n');
  await site.logged(/^\+0530$/m, 'logs/access.log');
  t.equal(fs.statSync(site.path('logs/access.log')).mode & 0o007, 0);
});

t.test('each part of envvars is honoured or refused', async (t) => {
  const site = await Site.create(t, { conf: 'Error "${A} ${B} ${HOME}"', files: { other: 'export A=other' } });
  const check = (envvars, env = {}) => {
    site.write({ envvars });
    return runCli(['-t', '-f', site.path('httpd.conf')], { env: { HOME: '/home', ...env } }).stderr;
  };
  t.match(check("export APACHE_ARGUMENTS='-DA=1 -T -e info -f httpd.conf -D B=2'\nunset HOME"), 'says: 1 2 ${HOME}');
  t.match(check('export A=a', { APACHE_ENVVARS: site.path('other') }), 'says: other');
  t.match(check("APACHE_ARGUMENTS='-f other.conf'"), /makes Apache serve \S+other.conf: give fcgidd that file/);
  t.match(check("APACHE_ARGUMENTS='-Z'"), 'holds -Z, which is not supported');
  t.match(check('ulimit -v 500000'), 'sets a limit (as) under which Node cannot run');
});
