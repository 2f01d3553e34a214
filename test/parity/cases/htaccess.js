// Per-directory configuration files: what they may say, how they merge, and when they are read.
import { APPS, selfNamed } from '../snippets.js';

const { raw } = String;
const allow = (what, dir = '') => `<Directory @ROOT@/www${dir}>\n  AllowOverride ${what}\n</Directory>\n`;

/** For each entry, a directory under www/ that holds that .htaccess and a.txt. */
const folders = (entries) =>
  Object.fromEntries(
    Object.entries(entries).flatMap(([dir, text]) => [
      [`www/${dir}/.htaccess`, text],
      [`www/${dir}/a.txt`, `${dir}\n`],
    ]),
  );

const settings = (path) => ({ send: `GET ${path}`, match: '^T_.*' });

export default [
  {
    name: 'the file is not even parsed under AllowOverride None',
    conf: allow('None') + allow('All', '/on') + allow('None', '/on/off'),
    files: folders({
      plain: 'Require all denied\n',
      on: 'ForceType text/x-on\n',
      'on/off': 'Not even <valid\n',
      'on/off/below': 'Require all denied\n',
    }),
    steps: ['GET /plain/a.txt', 'GET /on/a.txt', 'GET /on/off/a.txt', 'GET /on/off/below/a.txt'],
  },
  {
    name: 'AllowOverride FileInfo permits types, redirects and error pages and nothing else',
    conf: allow('FileInfo'),
    files: folders({
      ok: 'AddType text/x-note .txt\nAddCharset UTF-8 .txt\nFileETag None\nErrorDocument 404 "ok: not here"\nRedirect 301 /ok/old /ok/a.txt\nRedirectMatch 302 ^/ok/(\\d+)$ http://new.test/$1\n',
      index: 'DirectoryIndex a.txt\n',
      auth: 'Require all granted\n',
      options: 'Options -Indexes\n',
    }),
    steps: [
      'GET /ok/a.txt',
      'GET /ok/absent',
      'GET /ok/old?x=1',
      'GET /ok/12',
      'GET /index/a.txt',
      'GET /auth/a.txt',
      'GET /options/a.txt',
    ],
  },
  {
    name: 'AllowOverride Indexes, AuthConfig and Options each permit their own directives',
    conf: `AddHandler fcgid-script .fcgi\n${allow('Indexes', '/i')}${allow('AuthConfig', '/a')}${allow('Options Indexes', '/o')}${allow('Limit', '/a/limit')}`,
    files: {
      ...folders({
        i: 'DirectoryIndex a.txt\nFallbackResource /i/a.txt\n',
        'i/type': 'AddType text/x-note .txt\n',
        a: 'Require all denied\n',
        'a/open': 'Require all granted\n',
        'a/index': 'DirectoryIndex a.txt\n',
        'a/limit': 'Require all granted\n',
        o: 'Options +ExecCGI\nDirectoryIndex env.fcgi\n',
        'o/env': 'SetEnv T_A 1\n',
      }),
      'www/o/env.fcgi': '@ECHO@',
    },
    steps: [
      'GET /i/',
      'GET /i/absent',
      'GET /i/type/a.txt',
      'GET /a/a.txt',
      'GET /a/open/a.txt',
      'GET /a/index/a.txt',
      'GET /a/limit/a.txt',
      { send: 'GET /o/', match: '^SCRIPT_NAME=.*' },
      'GET /o/env/a.txt',
    ],
  },
  {
    name: 'AllowOverrideList permits single directives, alone or on top of a class',
    conf: `<Directory @ROOT@/www/only>
  AllowOverride None
  AllowOverrideList Redirect RedirectMatch
</Directory>
<Directory @ROOT@/www/extra>
  AllowOverride AuthConfig
  AllowOverrideList DirectoryIndex
</Directory>`,
    files: folders({
      only: 'Redirect 301 /only/old http://new.test/\n',
      'only/type': 'AddType text/x-note .txt\n',
      extra: 'Require all granted\nDirectoryIndex a.txt\n',
      'extra/slash': 'DirectorySlash Off\n',
    }),
    steps: ['GET /only/old', 'GET /only/a.txt', 'GET /only/type/a.txt', 'GET /extra/', 'GET /extra/slash/a.txt'],
  },
  {
    name: 'AllowOverride Options= limits which options may be set',
    conf: `AddHandler fcgid-script .fcgi\n${allow('Options=ExecCGI,Indexes')}`,
    files: {
      ...folders({
        run: 'Options +ExecCGI -Indexes\n',
        'run/not': 'Options -ExecCGI\n',
        links: 'Options +FollowSymLinks\n',
        all: 'Options All\n',
      }),
      'www/run/env.fcgi': '@ECHO@',
      'www/run/not/env.fcgi': '@ECHO@',
      'www/env.fcgi': '@ECHO@',
    },
    steps: [
      'GET /env.fcgi',
      { send: 'GET /run/env.fcgi', match: '^SCRIPT_NAME=.*' },
      'GET /run/not/env.fcgi',
      'GET /run/not/a.txt',
      'GET /links/a.txt',
      'GET /all/a.txt',
    ],
  },
  {
    name: 'a faulty file gives 500 in its own directory and below, and nowhere else',
    conf: allow('All'),
    files: {
      ...selfNamed('www/a.txt'),
      ...folders({
        unknown: 'php_value memory_limit 256M\n',
        'unknown/below': '# fine\n',
        server: 'Alias /x /y\n',
        section: '<Directory />\nRequire all granted\n</Directory>\n',
        mismatched: '<Files a.txt>\nRequire all granted\n</FilesMatch>\n',
        arguments: 'ErrorDocument 404\n',
        regex: 'RedirectMatch ^/(a /b\n',
        sound: 'ForceType text/x-sound\n',
      }),
    },
    steps: [
      ...['unknown', 'unknown/below', 'server', 'section', 'mismatched', 'arguments', 'regex', 'sound'].map(
        (dir) => `GET /${dir}/a.txt`,
      ),
      'GET /unknown/absent',
      'GET /a.txt',
    ],
  },
  {
    name: 'nested files merge from the top down',
    conf: APPS + allow('All'),
    files: {
      'www/.htaccess':
        'SetEnv T_TOP top\nSetEnv T_LEVEL top\nSetEnv T_DROPPED top\nAddType text/x-top .note\nDirectoryIndex top.note\nErrorDocument 404 "top: not here"\nErrorDocument 403 "top: closed"\n',
      'www/a/.htaccess':
        'SetEnv T_LEVEL a\nUnsetEnv T_DROPPED\nDirectoryIndex deep.note\nErrorDocument 404 "a: not here"\n',
      'www/a/b/c/.htaccess': 'SetEnv T_LEVEL c\nAddType text/x-deep .note\n',
      'www/env.fcgi': '@ECHO@',
      'www/a/b/c/env.fcgi': '@ECHO@',
      ...selfNamed('www/top.note', 'www/a/b/deep.note', 'www/a/b/c/deep.note', 'www/a/top.note'),
    },
    steps: [
      settings('/env.fcgi'),
      settings('/a/b/c/env.fcgi'),
      'GET /',
      'GET /a/',
      'GET /a/b/',
      'GET /a/b/c/',
      'GET /absent',
      'GET /a/b/absent/deeper',
    ],
  },
  {
    name: 'AccessFileName changes the name, and only the first name found in a directory is read',
    conf: `AccessFileName .config .override\n${allow('All')}`,
    files: {
      ...folders({ usual: 'Require all denied\n' }),
      'www/second/.override': 'ForceType text/x-second\n',
      'www/both/.config': 'ForceType text/x-first\n',
      'www/both/.override': 'Require all denied\n',
      ...selfNamed('www/second/a.txt', 'www/both/a.txt'),
    },
    steps: ['GET /usual/a.txt', 'GET /second/a.txt', 'GET /both/a.txt'],
  },
  {
    name: 'Files, FilesMatch and IfModule work inside the file and reach subdirectories',
    conf: allow('All'),
    files: {
      'www/app/.htaccess': raw`<FilesMatch "^\.ht|\.(ini|log)$">
  <IfModule mod_authz_core.c>
    Require all denied
  </IfModule>
  <IfModule !mod_authz_core.c>
    Require all granted
  </IfModule>
</FilesMatch>
<Files public.log>
  Require all granted
  ForceType text/plain
</Files>
<IfModule mod_php7.c>
  php_flag display_errors off
</IfModule>
<IfModule fcgid_module>
  <Files "front">
    SetHandler fcgid-script
    Options +ExecCGI
  </Files>
</IfModule>
`,
      'www/app/front': '@ECHO@',
      ...selfNamed('www/app/db.ini', 'www/app/sub/debug.log', 'www/app/sub/public.log', 'www/app/a.txt', 'www/db.ini'),
    },
    steps: [
      'GET /app/.htaccess',
      'GET /app/db.ini',
      'GET /app/absent.ini',
      'GET /app/sub/debug.log',
      'GET /app/sub/public.log',
      'GET /app/a.txt',
      'GET /db.ini',
      { send: 'GET /app/front/x', match: '^(SCRIPT_NAME|PATH_INFO)=.*' },
    ],
  },
  {
    name: 'the file overrides its own Directory and yields to deeper Directory, DirectoryMatch, Files and Location',
    conf: `${APPS}<Location /app>
  SetEnv T_LOCATION Location
</Location>
<Files env.fcgi>
  SetEnv T_FILES Files
  SetEnv T_BOTH_FILES main
</Files>
<DirectoryMatch /www/app>
  SetEnv T_MATCH DirectoryMatch
</DirectoryMatch>
<Directory @ROOT@/www/app/deep>
  SetEnv T_DEEPER Directory
</Directory>
<Directory @ROOT@/www/app>
  AllowOverride All
  SetEnv T_SAME Directory
</Directory>
<Location /app/closed>
  Require all denied
</Location>`,
    files: {
      'www/app/.htaccess': `${['LOCATION', 'FILES', 'MATCH', 'DEEPER', 'SAME'].map((name) => `SetEnv T_${name} htaccess\n`).join('')}<Files env.fcgi>\n  SetEnv T_BOTH_FILES htaccess\n</Files>\n`,
      'www/app/env.fcgi': '@ECHO@',
      'www/app/deep/env.fcgi': '@ECHO@',
      ...folders({ 'app/closed': 'Require all granted\n' }),
    },
    steps: [settings('/app/env.fcgi'), settings('/app/deep/env.fcgi'), 'GET /app/closed/a.txt'],
  },
  {
    name: 'an unreadable file closes its directory instead of being skipped',
    conf: allow('All') + allow('None', '/ignored'),
    files: folders({
      locked: { content: '# nothing\n', mode: 0o000 },
      'locked/below': 'Require all granted\n',
      ignored: { content: '# nothing\n', mode: 0o000 },
      empty: '',
    }),
    steps: [
      'GET /locked/a.txt',
      'GET /locked/below/a.txt',
      'GET /ignored/a.txt',
      'GET /empty/a.txt',
      { write: { 'www/locked/.htaccess': null } },
      'GET /locked/a.txt',
    ],
  },
  {
    name: 'creating, editing, breaking and deleting the file take effect on the next request',
    conf: allow('All'),
    files: selfNamed('www/site/a.txt'),
    steps: [
      'GET /site/a.txt',
      { write: { 'www/site/.htaccess': 'Redirect 302 /site/a.txt /one\n' } },
      'GET /site/a.txt',
      { write: { 'www/site/.htaccess': 'Redirect 301 /site/a.txt /two\n' } },
      'GET /site/a.txt',
      { write: { 'www/site/.htaccess': 'Redirekt 301 /site/a.txt /two\n' } },
      'GET /site/a.txt',
      { write: { 'www/site/.htaccess': 'Require all denied\n' } },
      'GET /site/a.txt',
      { write: { 'www/site/.htaccess': null } },
      'GET /site/a.txt',
    ],
  },
];
