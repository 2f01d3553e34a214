import t from 'tap';
import { needs } from '../support/requirements.js';
import { FIRST_LINE, runCli, Site } from '../support/site.js';

const OPEN = '<Directory @ROOT@/www>\nAllowOverride All\n</Directory>\n';

function audit(site, ...args) {
  const { status, stdout } = runCli(['--audit', '--json', ...(args.length > 0 ? args : ['-f', 'httpd.conf'])], {
    cwd: site.root,
  });
  const report = JSON.parse(stdout.replaceAll(`${site.root}/`, ''));
  const lineOf = ({ file, line }) =>
    file === 'httpd.conf' ? line - FIRST_LINE + 1 : `${file}${line ? `:${line}` : ''}`;
  return { status, ...report, brief: report.findings.map((one) => `${one.severity} ${one.kind} ${lineOf(one)}`) };
}

t.test('a sound site is ready, with nothing to say', async (t) => {
  const conf = `${OPEN}AddHandler fcgid-script .php\nFcgidWrapper @ROOT@/bin/php .php\nFcgidMaxRequestLen 1000000`;
  const files = { 'www/.htaccess': 'Options +ExecCGI\n', 'www/a.php': '', 'bin/php': '#!/bin/sh\nexec cat\n' };
  const site = await Site.create(t, { conf, files });
  t.has(audit(site), { status: 0, ready: true, findings: { length: 0 }, htaccessFiles: ['www/.htaccess'] });
  t.equal(
    site.cli('--audit').stdout,
    `Ready: 0 errors and 0 warnings in 1 config file and 1 .htaccess file.
Next: try it beside Apache, with fcgidd -f ${site.path('httpd.conf')} --port-offset 8000\n`,
  );
});

t.test('errors of the config and of every .htaccess, also below a broken one', async (t) => {
  const site = await Site.create(t, {
    conf: `Dav On\nEnableMMAP Off\nIdleTimeout 5\nFcgidWrapper /absent/php\nAlias /a @ROOT@/a\n${OPEN}<Directory @ROOT@/a>\nAllowOverride Indexes\n</Directory>`,
    files: {
      'www/.htaccess': 'Optons None\n',
      'www/b/.htaccess': '\nDav On\n',
      'a/.htaccess': 'SetEnv a\n',
      'www/b/loop': { link: '..' },
    },
  });
  const { status, brief } = audit(site);
  t.equal(status, 1);
  t.same(brief, [
    'error unsupported 1',
    'note inert 2',
    'warning old-name 3',
    'error missing-wrapper 4',
    'error unknown www/.htaccess:1',
    'error unsupported www/b/.htaccess:2',
    'error not-allowed a/.htaccess:1',
  ]);
  t.match(site.cli('--audit').stdout, /^Errors.*\(5\)\n {2}\S+httpd.conf:\d+: Dav .*WebDAV.*\n {6}Dav On\n/m);
});

t.test('files are judged by the hosts that serve them', async (t) => {
  const site = await Site.create(t, {
    conf: `AddHandler fcgid-script .fcgi
FcgidMaxRequestLen 1000000
Alias /a @ROOT@/a
<VirtualHost *>
<Directory @ROOT@>
AllowOverride All
Options +ExecCGI
</Directory>
</VirtualHost>`,
    files: { 'a/.htaccess': 'Nonsense\n', 'www/a.fcgi': '#!/bin/sh\n' },
  });
  t.same(audit(site).brief, ['error unknown a/.htaccess:1']);
});

t.test('the traps are warnings, and what keeps a page from working is an error', async (t) => {
  const site = await Site.create(t, {
    conf: `FcgidIOTimeout 600
FcgidInitialEnv A "b c"
FcgidCmdOptions @ROOT@/bin/php MaxProcesses 2
FcgidWrapper @ROOT@/bin/plain .a
FcgidWrapper @ROOT@/bin/children .b
FcgidWrapper @ROOT@/bin/quiet .c
FcgidWrapper @ROOT@/bin/windows .d
AddHandler fcgid-script .a .fcgi
<Directory @ROOT@/www/run>
Options +ExecCGI
</Directory>
<Directory /srv/other>
SetHandler fcgid-script
</Directory>`,
    files: {
      'bin/plain': 'exec php-cgi\n',
      'bin/children': '#!/bin/sh\nexport PHP_FCGI_CHILDREN=4\n',
      'bin/quiet': '#!/bin/sh\n# PHP_FCGI_CHILDREN=4\nPHP_FCGI_CHILDREN=0\n',
      'bin/windows': '#!/bin/sh\r\n',
      'www/x.a': '',
      'www/run/x.a': '',
      'www/run/x.fcgi': '',
      'www/.htaccess': 'Require all denied\n',
    },
  });
  const { status, brief, findings } = audit(site);
  t.equal(status, 1);
  const expected = [
    'io-timeout 1',
    'cmd-options 3',
    'not-executable 4',
    'not-executable 7',
    'body-limit 8',
    'no-exec-cgi 13',
  ];
  const inFiles = [
    'php-children bin/children:2',
    'htaccess-ignored www/.htaccess',
    'no-exec-cgi www/x.a',
    'not-executable www/run/x.fcgi',
  ];
  t.same(
    brief,
    [...expected, ...inFiles].map((one) => `${/not-executable|www\/x.a/.test(one) ? 'error' : 'warning'} ${one}`),
  );
  t.same(findings[1].replacement, ['FcgidCmdOptions bin/php MaxProcesses 2 IOTimeout 600 InitialEnv "A=b c"']);
});

t.test('the replacement for a PHP handler that nothing serves runs PHP', needs('php'), async (t) => {
  const site = await Site.create(t, {
    conf: `${OPEN}AddHandler x-httpd-php81 .php`,
    files: { 'www/a.php': '<?php echo 6 * 7;' },
  });
  const { status, findings } = audit(site);
  t.equal(status, 1);
  site.configure(OPEN + findings.find(({ kind }) => kind === 'mod-php').replacement.join('\n'));
  t.equal(audit(site).status, 0);
  await site.start();
  t.equal((await site.get('/a.php')).text, '42');
});

t.test('a lone file may come from another machine', async (t) => {
  const site = await Site.create(t, {
    files: {
      'site.conf': `LoadModule fcgid_module x.so
Include /absent/more.conf
SuexecUserGroup no-such-user no-such-group
ErrorLog /absent/error.log
<IfModule mod_alias.c>
FcgidWrapper /absent/php
</IfModule>
`,
      'shop.htaccess':
        '<IfModule mod_php7.c>\nphp_value memory_limit 1G\n</IfModule>\nListen 80\nphp_flag engine off\n',
    },
  });
  const elsewhere = [2, 3, 4].map((line) => `note environment site.conf:${line}`);
  for (const args of [['site.conf'], ['-f', 'site.conf']]) {
    t.has(
      audit(site, ...args),
      { status: 0, brief: [...elsewhere, 'warning missing-wrapper site.conf:6'] },
      args.join(' '),
    );
  }
  t.has(audit(site, 'shop.htaccess'), {
    status: 1,
    brief: ['note skipped shop.htaccess:1', 'error not-allowed shop.htaccess:4'],
  });
});

t.test('a lone file is excused what this machine lacks, and nothing else', async (t) => {
  const lacking = [
    'ServerRoot /absent',
    'Include /absent/a.conf',
    'Include /absent/*.conf',
    'Use Elsewhere',
    'SetEnv A ${NOT_DEFINED_HERE}',
    'PassEnv NOT_DEFINED_HERE',
    'User no-such-user',
    'Group no-such-group',
    'DocumentRoot /absent',
    'ErrorLog /absent/error.log',
    'TypesConfig /absent/mime.types',
    'RewriteMap a txt:/absent/map',
  ];
  const faulty = ['Require ip 10.0.0.999', 'Deny from 10.0.0.0/99', 'FileETag "does not exist"'];
  const site = await Site.create(t, {
    files: { 'lacking.conf': lacking.join('\n'), 'faulty.htaccess': faulty.join('\n') },
  });
  t.same(
    audit(site, 'lacking.conf').brief,
    lacking.map((_, index) => `note environment lacking.conf:${index + 1}`),
  );
  const { status, brief } = audit(site, 'faulty.htaccess');
  t.equal(status, 1);
  t.same(
    brief,
    faulty.map((_, index) => `error invalid faulty.htaccess:${index + 1}`),
  );
});

t.test('a lacking module is noted at the LoadModule that counts', async (t) => {
  const load = 'LoadModule dav_module mod_dav.so';
  const site = await Site.create(t, { files: { 'a.conf': `<IfDefine NO>\n${load}\n</IfDefine>\n${load}\n` } });
  t.same(audit(site, 'a.conf').brief, ['note lacking-module a.conf:4']);
});

t.test('it says when it has judged less than was meant', async (t) => {
  const site = await Site.create(t, {
    conf: OPEN,
    files: { 'port.conf': 'Listen 127.0.0.1:@PORT@\n', 'www/.htaccess': '#'.repeat(1024 * 1024 + 1) },
  });
  t.match(site.cli('--audit').stdout, /^Incomplete: 1 place could not be read/m);
  t.same(audit(site, 'httpd.conf').brief, audit(site).brief, 'httpd.conf is whole without -f too');
  t.same(audit(site, 'port.conf').brief, ['note read-as-fragment port.conf']);
  t.match(runCli(['--audit', site.root]), { status: 2, stderr: /is a directory: name files, or -f/ });
});

t.test('a file with no AllowOverride is told from one that is switched off', async (t) => {
  const site = await Site.create(t, {
    conf: '<Directory @ROOT@/www/off>\nAllowOverride None\n</Directory>',
    files: { 'www/none/.htaccess': 'Require all denied', 'www/off/.htaccess': 'Require all denied' },
  });
  t.match(audit(site), {
    status: 0,
    brief: ['warning htaccess-ignored www/none/.htaccess', 'warning htaccess-ignored www/off/.htaccess'],
    findings: [{ message: /^has no AllowOverride, .* gives 500/ }, { message: /^is ignored, .* is None there/ }],
  });
});
