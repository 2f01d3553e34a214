import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import fc from 'fast-check';
import t from 'tap';
import { renameDirectives } from '#src/migrate/fixconf/rename.js';
import { flatten } from '#src/migrate/written-lines.js';
import { registry } from '#src/modules/index.js';
import { configLoader, configSoup, holds } from '../config/support.js';
import { needs } from '../support/requirements.js';
import { runCli, Site } from '../support/site.js';

const load = configLoader(t);
const rename = (text) => renameDirectives(Buffer.from(text, 'latin1'), registry).content.toString('latin1');
const renamable = registry.modules.flatMap(({ directives }) => directives).filter(({ oldName }) => oldName);
const argumentFor = ({ syntax }) => (/^command/.test(syntax) ? '/bin/sh' : /^On/.test(syntax) ? 'Off' : '1');
const OLD = 'IdleTimeout 5\n';
const NEW = 'FcgidIdleTimeout 5\n';

t.test('all 32 old names load with one warning each, and are renamed', async (t) => {
  t.equal(renamable.length, 32);
  const written = (name) => renamable.map((directive) => `${directive[name]} ${argumentFor(directive)}\n`).join('');
  const { errors, warnings } = load(written('oldName'));
  t.same(errors, []);
  t.equal(warnings.filter((warning) => warning.includes('is deprecated')).length, 32);
  t.equal(rename(written('oldName')), written('name'));
});

t.test('only names change', async (t) => {
  const kept = `# IdleTimeout 5 \\
IdleTimeout 5
FCGIDIdleTimeout 5
ProxyWebsocketIdleTimeout 5
SetEnv IdleTimeout /srv/SocketPath/\xe9
FcgidCmdOptions /bin/sh \\
  IdleTimeout 5 \\\r
  MaxRequestsPerProcess 1 MaxProcessLifeTime 2
`;
  t.equal(rename(kept), kept);
  t.equal(
    rename(
      '<IfDefine no>\r\n\tipccommtimeout\t5 \r\n<Macro m>\n"FcgiWrapper" x\n</Macro>\n</IfDefine>\nIdle\\\nTimeout\\\n 5',
    ),
    '<IfDefine no>\r\n\tFcgidIOTimeout\t5 \r\n<Macro m>\n"FcgidWrapper" x\n</Macro>\n</IfDefine>\nFcgidIdleTimeout\\\n\\\n 5',
  );
});

t.test('properties', async (t) => {
  holds(t, 'a second run changes nothing', configSoup, (text) => rename(rename(text)) === rename(text), 3000);
  const line = fc
    .tuple(
      fc.constantFrom(...renamable),
      fc.constantFrom('oldName', 'name'),
      fc.constantFrom('', '\t', '# '),
      fc.constantFrom(' ', ' \\\n'),
    )
    .chain(([one, which, indent, gap]) =>
      fc.mixedCase(fc.constant(one[which])).map((name) => indent + name + gap + argumentFor(one)),
    );
  const wrappers = [
    '@',
    '<VirtualHost *>\n@\n</VirtualHost>',
    '<IfDefine no>\n@\n</IfDefine>',
    '<Macro m>\n@\n</Macro>\nUse m',
  ];
  const block = fc
    .tuple(fc.array(line), fc.constantFrom(...wrappers))
    .map(([lines, outer]) => outer.replace('@', lines.join('\n')));
  const effective = (text) => {
    const { config } = load(text);
    const lines = [...flatten(config.snapshot.statements)].map(({ name, args, statement }) => [
      registry.find(name)?.directive.name ?? name,
      args,
      statement.source.line,
    ]);
    return JSON.stringify([
      lines,
      config.problems.filter(({ kind }) => kind !== 'old-name').map(({ kind, source }) => [kind, source.line]),
    ]);
  };
  const isSame = (text) => effective(rename(text)) === effective(text);
  const hasNoOldName = (text) => load(rename(text)).config.problems.every(({ kind }) => kind !== 'old-name');
  const config = fc.array(block).map((blocks) => blocks.join('\n'));
  holds(t, 'the effective config stays, without old names', config, (text) => isSame(text) && hasNoOldName(text), 100);
  holds(t, 'also when it is broken', configSoup, isSame, 200);
});

t.test('as a filter', async (t) => {
  const full = fs.openSync('/dev/full', 'w');
  t.teardown(() => fs.closeSync(full));
  t.match(runCli(['--fixconf'], { input: NEW, stdio: ['pipe', full, 'pipe'] }), { status: 2, stderr: /cannot write/ });
  const utf16 = (text) => Buffer.from(`\ufeff# é\r\n${text}`, 'utf16le');
  t.same(runCli(['--fixconf'], { input: utf16(OLD), encoding: 'buffer' }).stdout, utf16(NEW));
  const fragment = runCli(['--fixconf'], { input: `${OLD}</Directory>\n` });
  t.match(fragment, { status: 0, stdout: `${NEW}</Directory>\n`, stderr: /:2: warning.*128 KB/s });
  t.match(runCli(['--fixconf'], { input: '<a>\n'.repeat(99) }), {
    status: 2,
    stdout: /^$/,
    stderr: /nested more than/,
  });
});

t.test('-f follows every Include and finds the per-directory files', async (t) => {
  const found = [
    'on/é.conf',
    'off/a.inc',
    'off/deeper',
    'www/.htaccess',
    'www/a/b/.acl',
    'aliased/.htaccess',
    'made/.htaccess',
    'far/.htaccess',
  ];
  const others = ['www/notes.txt', 'www/site.conf', 'unserved/.htaccess'];
  const site = await Site.create(t, {
    conf: `Include on/*.conf
AccessFileName .htaccess .acl
Alias /a @ROOT@/aliased
<Macro Site $root>
<VirtualHost *>
DocumentRoot $root
</VirtualHost>
</Macro>
Use Site made
<IfModule absent_module>
Define OFF off
Include \${OFF}/*.inc
Include absent.conf
</IfModule>`,
    files: {
      ...Object.fromEntries([...found, ...others].map((name) => [name, OLD])),
      'off/a.inc': `${OLD}Include off/deeper\nInclude httpd.conf\n`,
      'www/a/loop': { link: '..' },
      'www/up': { link: '..' },
      'www/linked': { link: '../far' },
    },
  });
  const check = site.cli('--check', '--fixconf');
  t.equal(check.status, 1);
  t.same(check.stdout.trimEnd().split('\n').length, found.length);
  t.match(check.stdout, `${site.path('on/é.conf')}:1: IdleTimeout -> FcgidIdleTimeout`);
  t.equal(site.read(found[0]), OLD);
  t.equal(site.cli('--fixconf', '--write').status, 0);
  for (const name of found) t.match(site.read(name), NEW, name);
  for (const name of others) t.equal(site.read(name), OLD, name);
  t.match(site.cli('--fixconf', '--check'), { status: 0, stdout: /^$/ });
});

t.test('--diff and --write on a directory', async (t) => {
  const site = await Site.create(t, {
    files: {
      'c/sites-available/default': { content: `# é\r\n${OLD}Timeout 5`, mode: 0o640 },
      'c/link.conf': { link: '../target' },
      target: OLD,
      'c/broken.conf': `${OLD}<Files x>\n`,
      'c/binary.conf': `${OLD}\0`,
      'c/README': OLD,
    },
  });
  const diff = runCli(['--fixconf', '--diff', 'c/sites-available'], { cwd: site.root });
  t.match(diff, {
    status: 0,
    stdout: '--- c/sites-available/default\n+++ c/sites-available/default\n@@ -1,3 +1,3 @@\n # é\r\n-Idle',
  });
  const written = runCli(['--write', site.path('c'), '--fixconf']);
  t.equal(written.status, 2);
  t.match(
    written.stderr,
    /binary.conf: left untouched: line 2 holds a NUL.*broken.conf:2: error: <Files> is never closed/s,
  );
  t.same(
    ['c/sites-available/default', 'target', 'c/broken.conf', 'c/README'].map((name) => site.read(name)),
    [`# é\r\n${NEW}Timeout 5`, NEW, `${OLD}<Files x>\n`, OLD],
  );
  t.equal(fs.statSync(site.path('c/sites-available/default')).mode & 0o777, 0o640);
  t.ok(fs.lstatSync(site.path('c/link.conf')).isSymbolicLink());
  t.same(fs.readdirSync(site.path('c/sites-available')), ['default']);
  spawnSync('mkfifo', [site.path('c/pipe.conf')]);
  t.match(runCli(['--fixconf', '--check', site.path('c')]).stderr, /pipe.conf is not a regular file/);
});

t.test('--write keeps the owner', needs('root'), async (t) => {
  const site = await Site.create(t, { files: { 'a.conf': OLD } });
  fs.chownSync(site.path('a.conf'), 1234, 5678);
  runCli(['--fixconf', '--write', site.path('a.conf')]);
  t.equal(site.read('a.conf'), NEW);
  t.has(fs.statSync(site.path('a.conf')), { uid: 1234, gid: 5678 });
});
