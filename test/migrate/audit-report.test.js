import t from 'tap';
import { wholeFile } from '#src/config/source.js';
import { reportOf } from '#src/migrate/audit/report.js';
import { FIRST_LINE, Site } from '../support/site.js';

t.test('the audit folds its notes, prints errors after them, and ends with the next step', async (t) => {
  const conf = 'AddIcon a .a\nAddIcon b .b\nDefaultIcon c\nNoSuchDirective\nAddIcon d .d';
  const site = await Site.create(t, { conf });
  const lines = site.cli('--audit').stdout.trimEnd().split('\n');
  const place = `${site.path('httpd.conf')}:${FIRST_LINE}-${FIRST_LINE + 2},${FIRST_LINE + 4}`;
  t.same(lines.slice(0, 4), [
    'Inert: accepted, and without effect (4)',
    `  ${place}: AddIcon, DefaultIcon have no effect: listings have no icons`,
    '',
    'Errors: mend these first (1)',
  ]);
  t.equal(lines.at(-1), 'Next: mend the errors above, and audit again.');
  const { findings } = JSON.parse(site.cli('--audit', '--json').stdout);
  t.equal(findings.filter(({ kind }) => kind === 'inert').length, 4, 'the JSON keeps every line');
});

t.test("a panel's handler for .php is no error where a SetHandler for those files outranks it", async (t) => {
  const files = { 'www/a.php': '', 'www/.htaccess': 'AddHandler x-httpd-php56 .php\n' };
  const allowing = '<Directory @ROOT@/www>\nAllowOverride All\n</Directory>\n';
  const forcing = '<FilesMatch \\.php$>\nSetHandler proxy:fcgi://127.0.0.1:@PORT2@\n</FilesMatch>';
  t.equal((await Site.create(t, { conf: allowing, files })).cli('--audit').status, 1);
  t.equal((await Site.create(t, { conf: allowing + forcing, files })).cli('--audit').status, 0);
});

t.test('the audit finds a fault below an .htaccess that is large enough to take turns', async (t) => {
  const files = { 'www/.htaccess': 'SetEnv NAME value\n'.repeat(50_000), 'www/deep/.htaccess': 'Nonsense\n' };
  const site = await Site.create(t, { conf: '<Directory @ROOT@/www>\nAllowOverride All\n</Directory>', files });
  t.match(site.cli('--audit'), { status: 1, stdout: /deep\/.htaccess:1: Nonsense is not a known directive/ });
});

t.test('a file that is closed to User, and that the audit has read, does not make it incomplete', async (t) => {
  const closed = { severity: 'error', kind: 'unreadable', message: 'closed', source: wholeFile('/a') };
  const linesFor = (finding) =>
    reportOf({ findings: [finding], configFiles: [], htaccessFiles: [] }, undefined).linesToVerdict((text) => text);
  const verdict = 'Not ready: 1 error and 0 warnings in 0 config files and 0 .htaccess files.';
  t.same(linesFor(closed).slice(-2), ['', verdict]);
  t.match(linesFor({ ...closed, isUnexamined: true }).slice(-2), [/^Incomplete: 1 place/, verdict]);
});
