import fc from 'fast-check';
import t from 'tap';
import { OVERRIDE_CLASSES } from '#src/config/directive.js';
import { parseHtaccess } from '#src/config/htaccess.js';
import { NO_OVERRIDES } from '#src/config/override.js';
import { formatProblem } from '#src/config/source.js';
import { duration } from '#src/config/values.js';
import { registry } from '#src/modules/index.js';
import { configLoader, configSoup, holds } from './support.js';

const load = configLoader(t);

function readHtaccess(text, conf = '', tolerance = {}) {
  const policy = { ...NO_OVERRIDES, classes: OVERRIDE_CLASSES, directives: [], ...tolerance };
  return parseHtaccess(Buffer.from(text), '/.htaccess', policy, load(conf).config);
}

t.test('every way of saving a file reads like the clean one', async (t) => {
  const clean = '# café\nSetEnv A "à b"\n<IfDefine !x>\n  SetEnv \\\n B c\n</IfDefine>\nFcgidIOTimeout 0\n';
  const { lines, errors } = load(Buffer.from(clean));
  t.same(lines, ['SetEnv A "\xc3\xa0 b"', 'SetEnv B c', 'FcgidIOTimeout 0']);
  t.match(errors, [/^httpd.conf:7: FcgidIOTimeout must be at least 1/]);
  const variants = {
    CRLF: Buffer.from(clean.replaceAll('\n', '\r\n')),
    'a byte-order mark': Buffer.from(`\ufeff${clean}`),
    'UTF-16LE': Buffer.from(`\ufeff${clean}`, 'utf16le'),
    'UTF-16BE without a mark': Buffer.from(clean, 'utf16le').swap16(),
    'no last newline': Buffer.from(clean.trimEnd()),
  };
  for (const [name, bytes] of Object.entries(variants)) t.has(load(bytes), { lines, errors }, name);
  t.has(load(Buffer.from(clean, 'latin1')), { lines: ['SetEnv A "\xe0 b"'], errors }, 'Latin-1');
});

t.test('a pasted character is named', async (t) => {
  const pasted =
    'SetEnv\u00a0A b\n<Files “a”>\n</Files>\nOptions –Indexes\n\u200bSetEnv A b\nSetEnv A "“fine”\u00a0"\n';
  const { errors } = load(Buffer.from(pasted));
  t.match(errors, [/:1: .*no-break space/, /:2: .*curly quote/, /:4: .*typographic dash/, /:5: .*zero-width/]);
  t.equal(errors.length, 4);
  t.match(load('SetEnv\xa0A b\n').errors, [/no-break space/], 'in Latin-1');
});

t.test('one run reports every error, in the order of reading', async (t) => {
  const { errors, config, short } = load(
    'FcgidIOTimeout 5m\nInclude parts/*.conf\nInclude absent.conf\n<Directroy /x>\nOptons None\nFcgidIdleTimeout x\nRequire all granted\n</Directroy>\n' +
      '<Location />\n<VirtualHost *>\nSeverName a\n</VirtualHost>\n</Location>\n</Files>\n',
    { 'parts/a.conf': { link: 'nowhere' }, 'parts/b.conf': '\n  DocumentRot /x\n' },
    { before: ['Timeout x'], after: ['KeepAlive maybe'] },
  );
  const expected = [
    /^-C:1: Timeout/,
    /^httpd.conf:1: FcgidIOTimeout takes a whole number of seconds, got "5m"/,
    /^httpd.conf:2: Include cannot read parts\/a.conf/,
    /^parts\/b.conf:2: .*did you mean DocumentRoot\?/,
    /^httpd.conf:3: Include cannot find absent.conf/,
    /^httpd.conf:4: .*did you mean <Directory>\?/,
    /^httpd.conf:5: .*did you mean Options\?/,
    /^httpd.conf:6: FcgidIdleTimeout takes a whole number/,
    /^httpd.conf:10: <VirtualHost> is not allowed here/,
    /^httpd.conf:11: .*did you mean ServerName\?/,
    /^httpd.conf:14: <\/Files> closes nothing/,
    /^-c:2: KeepAlive/,
  ];
  t.match(errors, expected);
  t.equal(errors.length, expected.length);
  const included = config.problems.find(({ source }) => source.text.startsWith('DocumentRot'));
  t.match(short(formatProblem(included)), /\n {4}DocumentRot \/x\n {2}included from httpd.conf:2$/);
});

t.test('numbers are strict', async (t) => {
  for (const value of ['5m', 'abc', '1.5', '1e3', '0x10', '""', '-2', '99999999999999999999', '5 # note']) {
    t.equal(load(`FcgidBusyTimeout ${value}`).errors.length, 1, value);
  }
});

t.test('includes', async (t) => {
  const files = { 'd/b.conf': 'SetEnv b', 'd/B.conf': 'SetEnv B', 'd/.h.conf': 'SetEnv h', 'd/e/c.txt': 'SetEnv c' };
  t.same(load('include d/*.conf\nIncludeOptional none/*\nIncludeOptional none', files).lines, ['SetEnv B', 'SetEnv b']);
  t.same(load('Include d/e\nInclude */*/c.*', files).lines, ['SetEnv c', 'SetEnv c']);
  t.match(load('Include d/*.none', files).errors, [/finds nothing that matches/]);
});

t.test('variables, conditionals and macros', async (t) => {
  const when = (test) =>
    load(`<${test}>\nSetEnv yes\n</${test.split(' ')[0]}>`, {}, { defines: ['D'] }).lines.length === 1;
  const tests = ['IfDefine D', 'IfDefine !E', 'IfModule mod_fcgid.c', 'IfModule fcgidd_module', 'IfModule !mod_php.c'];
  for (const test of [
    ...tests,
    'IfVersion >= 2.4',
    'IfVersion ~ ^2',
    'IfFile httpd.conf',
    'IfDirective FcgidWrapper',
  ]) {
    t.ok(when(test), test);
  }
  for (const test of ['IfDefine d', 'IfModule php_module', 'IfVersion < 2.3', 'IfFile no', 'IfDirective No'])
    t.notOk(when(test), test);
  t.same(load('LoadModule env_module x\n<IfModule mod_fcgid.c>\nSetEnv a\n</IfModule>').lines, []);
  t.ok(load('SetEnv a').config.hasModule('fcgid'), 'no LoadModule means every module');
  t.match(load('Define a 1\nSetEnv ${a} ${b}\nUnDefine a\nSetEnv x ${a}', {}, { defines: ['b=2'] }), {
    lines: ['SetEnv 1 2', 'SetEnv x ${a}'],
    warnings: [/:4: \$\{a\} is not defined/],
  });
  const used = load('<Macro M $a $ab>\nSetEnv $a $ab\nTimeout $a\n</Macro>\nuse m 1 2\nUse M x y\nUse M 1');
  t.same(used.lines, ['SetEnv 1 2', 'Timeout 1', 'SetEnv x y', 'Timeout x']);
  t.match(used.errors, [/:3: Timeout .*"x"/, /:7: Use gives 1 arguments/]);
});

t.test('loops and runaway growth are refused with one error', async (t) => {
  const chain = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`${n}.conf`, `Include ${n + 1}.conf`]));
  const doubling = Array.from({ length: 40 }, () => 'Define a ${a}${a}');
  const refusals = [
    [
      load('Include a.conf\nInclude a.conf', { 'a.conf': 'Include b.conf', 'b.conf': { link: 'httpd.conf' } }),
      /makes a loop/,
    ],
    [load('Include *.conf'), /makes a loop/],
    [load('Include d', { 'd/a': { link: '.' }, 'd/b': { link: '.' } }), /directories deep/],
    [load('<Macro m>\nUse m\nUse m\n</Macro>\nUse m'), /makes a loop/],
    [load('Include 0.conf', chain), /more than 32 includes/],
    [load(['Define a x', ...doubling].join('\n')), /past the limit/],
  ];
  for (const [{ errors }, message] of refusals) t.match(errors, { length: 1, 0: message });
});

t.test('no text makes the loader throw, and each problem has a place', async (t) => {
  const isClear = (text) => load(text).config.problems.every(({ message, source }) => message && source.file);
  holds(t, 'for broken syntax', configSoup, isClear, 300);
  const names = registry.modules
    .flatMap(({ directives }) => directives)
    // These would read files or ask the resolver.
    .filter(({ name, status }) => !status && !/^(Include|Listen|<VirtualHost)/.test(name))
    .map(({ name }) => name);
  const words = [
    'On',
    '0',
    '-1',
    '/',
    '/x',
    '""',
    '(',
    '*',
    '%{',
    '%',
    'a=b',
    '~',
    '!',
    'all',
    '.x',
    '[',
    'env=',
    'expr=',
    '404',
    'set',
  ];
  const line = fc
    .tuple(fc.constantFrom(...names), fc.array(fc.constantFrom(...words), { maxLength: 4 }))
    .map(([name, args]) =>
      name[0] === '<' ? `${name} ${args.join(' ')}>\n</${name.slice(1)}>` : `${name} ${args.join(' ')}`,
    );
  const text = fc.array(line, { minLength: 20, maxLength: 30 }).map((lines) => lines.join('\n'));
  const everywhere = (body) => `${body}\n<Directory /x>\n${body}\n</Directory>\n<Nonsense>\n${body}\n</Nonsense>`;
  holds(t, 'for every directive with wrong arguments', text.map(everywhere), isClear, 200);
});

t.test('a module that we lack is loaded under any of its names, so its rules are refused', async (t) => {
  const guarded = [
    ['perl_module', 'IfDirective PerlModule', 'PerlModule Example'],
    ['mod_shib', 'IfModule mod_shib', 'ShibRequireSession On'],
    ['mod_shib', 'IfModule mod_shib.c', 'ShibRequireSession On'],
  ];
  for (const [module, test, rule] of guarded) {
    const { errors } = load(`LoadModule ${module} x\n<${test}>\n${rule}\n</${test.split(' ')[0]}>`);
    t.match(errors, [/:3: \w+ is not supported/], test);
  }
  const isRefused = (module) =>
    readHtaccess('PerlModule Example', `LoadModule ${module} x`, { tolerateUnknown: true }).isBroken;
  t.same(['env_module', 'perl_module'].map(isRefused), [false, true], 'under Nonfatal=Unknown');
});

t.test('a "!" negates only before the quotes, as on Apache', async (t) => {
  const read = (test) => load(`<${test}>\nSetEnv yes\n</${test.split(' ')[0]}>`, { 'a b c': '' });
  for (const test of ['IfModule ! mod_x.c', "IfModule !'mod_x.c'", 'IfFile !"a b d"', 'IfFile "a b c"'])
    t.same(read(test).lines, ['SetEnv yes'], test);
  for (const test of ["IfModule !'mod_env.c'", 'IfModule !"mod_env.c"', 'IfFile !"a b c"', 'IfDefine "!X"'])
    t.match(read(test), { lines: { length: 0 }, errors: { length: 0 } }, test);
  t.match(read('IfDefine "!X"').warnings, [/:1: .* put it before them/]);
  t.match(read('IfModule mod_x.c || mod_env.c').errors, [/:1: <IfModule> tests one name/]);
});

t.test('what would exhaust the stack, the memory or a worker is refused at its line', async (t) => {
  const refusals = [
    [`DirectoryIndex ${'a '.repeat(130_000)}`, /more than 50000 arguments/],
    [`<Macro m ${'a'.repeat(100_000)}>\n</Macro>`, /at most 256 parameters, of 256 bytes/],
    [`<Macro m $a>\n${'$a'.repeat(50_000)}\n</Macro>\n${'Use m ""\n'.repeat(500)}`, /past the limit/],
  ];
  for (const [text, message] of refusals) t.match(readHtaccess(text).problems, { length: 1, 0: { message } });
  t.same(readHtaccess(`DirectoryIndex ${'a '.repeat(50_000)}`).problems, []);
  const { problems } = readHtaccess('Requir all denied\n'.repeat(150));
  t.same([problems.length, problems.filter(({ message }) => message.includes('did you mean')).length], [150, 100]);
  t.match(load('TypesConfig /dev/zero').errors, [/:1: TypesConfig cannot read .* larger than the limit/]);
  t.same(load('TypesConfig /dev/null').errors, []);
});

t.test('a timeout past the longest timer, which would fire at once, counts as that', async (t) => {
  t.same([duration.parse('2h'), duration.parse('999999999')], [7_200_000, 2 ** 31 - 1]);
});

t.test('IfDirective asks for the module that has the directive on Apache', async (t) => {
  const holdsWith = (module, name) =>
    load(`LoadModule ${module}_module x\n<IfDirective ${name}>\nServerAdmin a\n</IfDirective>`).lines.includes(
      'ServerAdmin a',
    );
  const homes = { SetOutputFilter: 'env', ExtendedStatus: 'env', AddOutputFilter: 'mime', ScriptLog: 'cgid' };
  for (const [name, module] of Object.entries(homes)) t.ok(holdsWith(module, name), name);
  t.notOk(holdsWith('filter', 'AddOutputFilter'));
  t.notOk(holdsWith('proxy', 'AllowCONNECT'));
});
