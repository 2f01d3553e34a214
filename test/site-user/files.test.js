import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import t from 'tap';
import { canMount, slowMount } from '../neighbours/slow-mount.js';
import { until } from '../support/client.js';
import { debian, needs } from '../support/requirements.js';
import { Site } from '../support/site.js';

const [ANN, BOB, SHARED, WORKERS] = [5001, 5002, 5003, 65534];
const ACL = debian('acl', 'command -v setfacl');
const PASSWORD = `guest:{SHA}${createHash('sha1').update('pw').digest('base64')}\n`;
const login = (lines) => `AuthType Basic\nAuthName x\n${lines}\n`;
const host = (name, root, lines) =>
  `<VirtualHost *:@PORT@>\nServerName ${name}\nDocumentRoot ${root}\n${lines}\n</VirtualHost>\n`;
const OPEN =
  '<Directory />\nOptions FollowSymLinks Indexes Includes ExecCGI MultiViews\nAllowOverride All\n</Directory>';

/** Gives files to a user and to the workers' group, as hosting panels do. */
function give(site, uid, mode, names, gid = WORKERS) {
  for (const name of names.split(/\s+/)) {
    fs.chownSync(site.path(name), uid, gid);
    fs.chmodSync(site.path(name), mode);
  }
}

t.test(
  "no way leads a site to a file that its user could not read, but its owner's site has it",
  needs('root'),
  async (t) => {
    const ways = `Alias /alias @ROOT@/bob
RewriteEngine On
RewriteRule ^/rewritten$ @ROOT@/bob/secret.txt
RewriteMap words txt:@ROOT@/bob/map.txt
RewriteRule ^/mapped$ /\${words:key} [R]
ProxyPass /socket unix:@ROOT@/run/bob.sock|http://localhost
<Location /content>
Header set X-File "expr=%{file:@ROOT@/bob/secret.txt}"
</Location>
XSendFile On
XSendFilePath @ROOT@`;
    const site = await Site.create(t, {
      conf: `${OPEN}
AddHandler type-map .var
AddHandler cgi-script .cgi
AddOutputFilter INCLUDES .shtml
${host('ann', '@ROOT@/www', `RUidGid #${ANN} #${ANN}\nRGroups #${SHARED}\n${ways}`)}
${host('bob', '@ROOT@/www', `AssignUserID #${BOB} #${BOB}\n${ways}`)}`,
      files: {
        'bob/secret.txt': 'SECRET',
        'bob/middle.txt': 'SECRET'.repeat(60_000),
        'bob/large.txt': 'SECRET'.repeat(300_000),
        'bob/closed/open.txt': 'SECRET',
        'bob/closed/where.cgi': '#!/bin/sh\necho; echo SECRET\n',
        'bob/unlisted/SECRET.txt': 'named',
        'bob/users': PASSWORD,
        'bob/groups': 'staff: guest\n',
        'bob/rules': 'Header set X-Rule SECRET\n',
        'bob/map.txt': 'key SECRET\n',
        'bob/inline.var': 'URI: x\nContent-Type: text/plain\nBody:--\nSECRET\n--\n',
        'bob/group.txt': 'for the group',
        'bob/not-group.txt': 'for all but the group',
        'www/users': PASSWORD,
        'www/link.txt': { link: '../bob/secret.txt' },
        'www/through': { link: '@ROOT@/bob/closed' },
        'www/process.txt': { link: '/proc/self/maps' },
        'www/loop': { link: 'loop' },
        'www/own.txt': 'own',
        'www/nameless/.htaccess': `<If "-d ''">\nRequire all denied\n</If>\n`,
        ...Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`www/many/${index}.txt`, ''])),
        'www/part.shtml': '<!--#include virtual="/link.txt" -->',
        'www/choice.var': 'URI: link.txt\nContent-Type: text/plain\n',
        'www/send.cgi': '#!/bin/sh\necho "X-Sendfile: @ROOT@/bob/secret.txt"; echo\n',
        'www/index/.htaccess': 'DirectoryIndex /link.txt\n',
        'www/header/.htaccess': 'HeaderName /link.txt\n',
        'www/error/.htaccess': 'ErrorDocument 404 /link.txt\n',
        'www/rules/.htaccess': { link: '@ROOT@/bob/rules' },
        'www/content/': '',
        'www/test/.htaccess': `<If "-f '@ROOT@/bob/closed/open.txt'">\nHeader set X-Test SECRET\n</If>\n`,
        'www/if-file/.htaccess': '<IfFile @ROOT@/bob/closed/open.txt>\nHeader set X-Test SECRET\n</IfFile>\n',
        'www/cond/.htaccess':
          'RewriteEngine On\nRewriteCond @ROOT@/bob/closed/open.txt -f\nRewriteRule ^ /SECRET [R]\n',
        'www/password/.htaccess': login('AuthUserFile @ROOT@/bob/users\nRequire valid-user'),
        'www/cached/.htaccess': login(
          'AuthUserFile @ROOT@/bob/users\nAuthBasicProvider socache file\nAuthnCacheProvideFor file\nRequire valid-user',
        ),
        'www/group/.htaccess': login(
          'AuthUserFile @ROOT@/www/users\nAuthGroupFile @ROOT@/bob/groups\nRequire group staff',
        ),
        ...Object.fromEntries(['password', 'cached', 'group'].map((name) => [`www/${name}/in.txt`, 'SECRET'])),
      },
    });
    const private_ = 'secret.txt middle.txt large.txt users groups rules map.txt inline.var';
    give(site, BOB, 0o640, private_.replace(/\S+/g, 'bob/$&'));
    give(site, BOB, 0o750, 'bob/closed');
    give(site, BOB, 0o751, 'bob/unlisted');
    give(site, WORKERS, 0o640, 'bob/group.txt', SHARED);
    give(site, BOB, 0o604, 'bob/not-group.txt', SHARED);
    const backend = createServer((_, response) => response.end('SECRET')).listen(site.path('run/bob.sock'));
    t.teardown(() => backend.close());
    await once(backend, 'listening');
    give(site, BOB, 0o660, 'run/bob.sock');
    const changedAt = Date.now();
    await site.start({ args: ['-c', 'FcgiddWorkers 1'] });
    await until(() => Date.now() - changedAt > 1200, 'the files to be old enough for the caches');

    const ask = (name, path) => site.get(path, { headers: { Host: name }, auth: 'guest:pw' });
    const shows = ({ headers, text }) => `${JSON.stringify(headers)}${text}`.includes('SECRET');
    const refusals = {
      403: `/link.txt /link /alias/secret.txt /alias/middle.txt /alias/large.txt /rewritten /through/open.txt
      /through/where.cgi /alias/unlisted/ /alias/inline.var /choice.var /index/ /rules/`,
      200: '/part.shtml /header/ /test/ /if-file/ /cond/',
      401: '/group/in.txt',
      404: '/send.cgi /error/none',
      500: '/password/in.txt /cached/in.txt /content/ /mapped',
      503: '/socket',
    };
    for (const [status, paths] of Object.entries(refusals)) {
      for (const path of paths.split(/\s+/)) {
        // The second request puts a middle-sized file in memory.
        await ask('bob', path);
        t.ok(shows(await ask('bob', path)), `its owner's site gets ${path}`);
        const answer = await ask('ann', path);
        t.same([answer.status, shows(answer)], [Number(status), false], `the other site does not get ${path}`);
      }
    }
    await site.logged(/the user #5001 may not read \S+\/bob\/secret\.txt/);
    await site.logged(/the user #5001 may not search the directory \S+\/bob\/closed/);
    t.equal((await ask('ann', '/alias/unlisted/SECRET.txt')).text, 'named', 'searching needs no right to list');
    t.equal((await ask('ann', '/alias/group.txt')).status, 200, 'a supplementary group opens a file');
    t.equal((await ask('ann', '/alias/not-group.txt')).status, 403, 'a supplementary group closes a file');
    t.equal((await ask('ann', '/process.txt')).status, 403, "the worker's own /proc is closed");
    t.equal((await ask('ann', '/loop')).status, 403, 'a loop of links ends');
    t.equal((await ask('ann', '/nameless/')).status, 200, 'an empty name is no directory');
    const descriptors = () => fs.readdirSync(`/proc/${site.workers()[0]}/fd`).length;
    const before = descriptors();
    t.equal((await ask('ann', '/many/')).text.match(/href="\d+\.txt"/g).length, 500, 'a long listing is whole');
    t.ok(descriptors() < before + 10, 'its descriptors are closed');

    const swap = `for (;;) for (const to of ['own.txt', '../bob/secret.txt', '../bob/large.txt']) {
    fs.symlinkSync(to, 'next'); fs.renameSync('next', 'swapped.txt'); }`;
    site.write({ 'www/swapped.txt': { link: 'own.txt' } });
    const swapper = spawn(process.execPath, ['-e', swap], { cwd: site.path('www'), env: {} });
    const swapperEnded = once(swapper, 'exit');
    const seen = new Map();
    try {
      await until(async () => {
        for (const { status, text } of await Promise.all(
          Array.from({ length: 20 }, () => ask('ann', '/swapped.txt')),
        )) {
          const gist = status === 200 ? text.slice(0, 6) : status;
          seen.set(gist, (seen.get(gist) ?? 0) + 1);
        }
        return seen.get('own') >= 20 && seen.get(403) >= 60;
      }, 'both ends of the link');
    } finally {
      // Under tap it has a handler for SIGTERM, which its loop would never let run.
      swapper.kill('SIGKILL');
      await swapperEnded;
    }
    t.notOk(seen.has('SECRET'), 'a link that is swapped all the time never gives the closed file');
  },
);

t.test('access control lists count as in the kernel, also on a slow file system', needs('root', ACL), async (t) => {
  const lists = {
    granted: [0o600, BOB, `u:${ANN}:r`],
    denied: [0o644, BOB, `u:${ANN}:-`],
    'group-granted': [0o600, BOB, `g:${SHARED}:r`],
    'group-denied': [0o644, BOB, `g:${SHARED}:-`],
    'mask-is-not-the-group': [0o600, SHARED, 'u:5009:r'],
    'user-before-group': [0o600, BOB, `g:${SHARED}:r,u:${ANN}:-`],
    'any-group': [0o600, ANN, `g:${SHARED}:r`],
    masked: [0o604, BOB, `u:${ANN}:r,m::w`],
    'empty-mask': [0o604, BOB, `u:${ANN}:-,m::-`],
  };
  const site = await Site.create(t, { files: { 'slow/open': 'open', 'slow/closed': 'closed', 'slow/.htaccess': '' } });
  for (const [name, [mode, gid, entries]] of Object.entries(lists)) {
    site.write({ [`www/${name}`]: name });
    give(site, WORKERS, mode, `www/${name}`, gid);
    execFileSync('setfacl', ['-m', entries, site.path(`www/${name}`)]);
  }
  give(site, BOB, 0o640, 'slow/closed');
  const mount = canMount() ? await slowMount(t, site.path('slow'), 0) : undefined;
  site.configure(`${OPEN}\nRUidGid #${ANN} #${ANN}\nRGroups #${SHARED}\nAlias /slow ${mount?.point ?? '@ROOT@/slow'}`);
  await site.start();
  const verdicts = new Set();
  for (const name of Object.keys(lists)) {
    const test = 'cat "$0" >/dev/null 2>&1 && echo 200 || echo 403';
    const asAnn = [
      `--reuid=${ANN}`,
      `--regid=${ANN}`,
      `--groups=${SHARED}`,
      'sh',
      '-c',
      test,
      site.path(`www/${name}`),
    ];
    const expected = Number(execFileSync('setpriv', asAnn));
    verdicts.add(expected);
    t.equal(await site.status(`/${name}`), expected, name);
  }
  t.equal(verdicts.size, 2, 'the kernel gave both verdicts');
  t.same([await site.status('/slow/open'), await site.status('/slow/closed')], [200, 403]);
});

t.test("--audit lists what the site's user can read, and User cannot and must", needs('root'), async (t) => {
  const site = await Site.create(t, {
    conf: `${OPEN}
AddHandler cgi-script .cgi
<Files denied.txt>\nRequire all denied\n</Files>
${host('ann', '@ROOT@/www', `AssignUserID #${ANN} #${ANN}`)}
${host('bob', '@ROOT@/bob/www', `AssignUserID #${BOB} #${BOB}`)}`,
    files: {
      'www/.htaccess': login('AuthUserFile @ROOT@/users'),
      'www/open.txt': '',
      'www/page.txt': '',
      'www/denied.txt': '',
      'www/foreign.txt': '',
      'www/script.cgi': '#!/bin/sh\n',
      'www/uploads/below.txt': '',
      'bob/www/index.html': '',
      users: PASSWORD,
    },
  });
  give(site, ANN, 0o700, 'www/.htaccess www/page.txt www/denied.txt www/script.cgi www/uploads users', ANN);
  give(site, BOB, 0o700, 'bob www/foreign.txt', BOB);
  const { status, stdout } = site.cli('--audit');
  const listed = [...stdout.matchAll(/^ +(\S+): this .* workers read it as nobody/gm)].map(([, path]) => path);
  const expected = ['bob/www/', 'users', 'www/.htaccess', 'www/page.txt', 'www/uploads/'];
  t.same(
    listed.sort(),
    expected.map((name) => site.path(name)),
  );
  t.match(stdout, `may not search the directory ${site.path('bob')}: let User in, as with setfacl -m u:nobody:rX`);
  t.equal(status, 1);
});
