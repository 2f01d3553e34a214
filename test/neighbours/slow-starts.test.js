import { chownSync } from 'node:fs';
import t from 'tap';
import { APP, FCGI, Site } from '../support/site.js';
import { canMount, slowMount } from './slow-mount.js';

const ANN = 61_001;
const SCRIPT = '#!/bin/sh\nprintf "Content-Type: text/plain\\n\\nran"\n';

const configFor = (point) => `FcgiddWorkers 1
${FCGI}
AddHandler cgi-script .cgi
<VirtualHost *>
  ServerName quiet.test
  SuexecUserGroup #${ANN} #${ANN}
  DocumentRoot quiet
</VirtualHost>
<VirtualHost *>
  ServerName mounted.test
  AddHandler fcgid-script .wrapped
  FcgidWrapper ${point}/app .wrapped
  WSGIDaemonProcess mounted python-home=${point}/venv
  WSGIScriptAlias /python @ROOT@/www/app.wsgi process-group=mounted
</VirtualHost>
<VirtualHost *>
  ServerName suexec.test
  SuexecUserGroup #${ANN} #${ANN}
  AddHandler fcgid-script .wrapped
  FcgidWrapper ${point}/app .wrapped
</VirtualHost>
`;

/** The host, the path, what lies on the mount, and the status. The worker touches nothing there. */
const CASES = [
  ['mounted', '/page.wrapped', 'a wrapper'],
  ['mounted', '/interpreted.fcgi', 'the interpreter of an application'],
  ['mounted', '/interpreted.cgi', 'the interpreter of a CGI script'],
  ['mounted', '/python', 'a virtual environment'],
  // The mount shows every file as root's.
  ['suexec', '/page.wrapped', 'a wrapper under SuexecUserGroup', 500],
];

t.test(
  'programs on a FUSE mount',
  { skip: !canMount() && 'it takes root, and a kernel that lets this test mount FUSE' },
  async (t) => {
    const quiet = CASES.flatMap((_, at) => [
      [`quiet/${at}.fcgi`, APP],
      [`quiet/${at}.cgi`, SCRIPT],
    ]);
    const site = await Site.create(t, {
      files: {
        ...Object.fromEntries(quiet),
        'backing/app': APP,
        'backing/script': SCRIPT,
        'backing/venv/bin/python3': APP,
        'www/page.wrapped': '',
        'www/app.wsgi': '',
      },
    });
    for (const path of ['quiet', ...quiet.map(([path]) => path)]) chownSync(site.path(path), ANN, ANN);
    const mount = await slowMount(t, site.path('backing'), 0);
    site.write({
      'www/interpreted.fcgi': `#!${mount.point}/app\n`,
      'www/interpreted.cgi': `#!${mount.point}/script\n`,
    });
    site.configure(configFor(mount.point));
    await site.start();
    const status = (host, path) => site.status(path, { headers: { host: `${host}.test` } });

    for (const [at, [host, path, what, expected = 200]] of CASES.entries()) {
      await t.test(`while ${what} lies on a mount that hangs, the programs of another site start`, async (t) => {
        const { reached } = await mount.hold();
        const waiting = status(host, path);
        await reached;
        t.same([await status('quiet', `/${at}.fcgi`), await status('quiet', `/${at}.cgi`)], [200, 200]);
        await mount.release();
        t.equal(await waiting, expected);
      });
    }
    await site.logged(/app cannot take \/page.wrapped: it cannot be started: .* belongs to uid 0/);
  },
);
