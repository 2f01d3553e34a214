import { gzipSync } from 'node:zlib';
import t from 'tap';
import { answers, pages } from '../support/answers.js';
import { APP, FCGI, FIRST_LINE, Site, startSite } from '../support/site.js';

const substituting = (name, rules, text) => ({ [`www/${name}/.htaccess`]: rules, [`www/${name}/a.txt`]: text });
const padded = (start) => start.padEnd(100);

const site = await startSite(t, {
  conf: `${FCGI}
MimeMagicFile magic
AddOutputFilter SUBSTITUTE .txt .fcgi
<Directory @ROOT@/www>
  AllowOverride All
</Directory>`,
  files: {
    magic: '0 string RIFF\n>8 string WAVE audio/x-wav\n0 beshort&0xfff0 0x4d40 x/masked\n>(4.l) byte 1 x/indirect\n',
    'www/wave': padded('RIFF....WAVE'),
    'www/masked': padded('MA'),
    'www/page': padded('a <html> b'),
    'www/packed': gzipSync(padded('RIFF....WAVE')),
    'www/broken': Buffer.from(padded('\x1f\x8bnot gzip'), 'latin1'),
    'www/wave.css': padded('RIFF....WAVE'),
    ...substituting('groups', 'Substitute "s|(\\w+)@(\\w+)|$2 at $1|"\nSubstitute s/AT/of/ni', 'a@b c@d\ne@f'),
    ...substituting('empty', 'Substitute s/x*/-/', 'ab'),
    ...substituting('growing', 'Substitute s/a/aaaaaaaaaa/n\n'.repeat(12), 'a\n'),
    ...substituting('copying', `Substitute s/.+/${'$0'.repeat(3000)}/`, 'a'.repeat(900_000)),
    ...substituting('long', 'Substitute s/a/b/\nSubstituteMaxLineLength 1k', 'x'.repeat(1025)),
    ...substituting('late', 'Substitute s/a/b/\nSubstituteMaxLineLength 1k', 'a\n'.repeat(20_000) + 'x'.repeat(1025)),
    'www/groups/app.fcgi': APP,
    'www/spelt/.htaccess': 'CheckSpelling On\n',
    ...pages('spelt/Notes.html spelt/cat.html spelt/c<t.html'),
    'www/spelt/dangling': { link: 'nowhere' },
    ...pages(Array.from({ length: 1001 }, (_, at) => `spelt/many/same.${at}`).join(' ')),
  },
});

t.test('Substitute applies its rules in order to every match of every line', (t) =>
  answers(t, site, { '/groups/a.txt': 'b of a d of c\nf of e', '/empty/a.txt': '-a-b' }),
);

t.test('Substitute finds a match that an application sends in two parts', async (t) => {
  const query = new URLSearchParams([
    ['say', 'Content-Type: text/plain\r\n\r\nfirst\none@'],
    ['say', 'two\n'],
    ['gate', 'rest'],
  ]);
  const { stream } = await site.open(`/groups/app.fcgi?${query}`);
  site.write({ 'logs/rest': '' });
  t.equal(await stream.text(), 'first\ntwo of one\n');
});

t.test('a line that is or grows too long gets 500 before the first byte, and cuts the response after it', async (t) => {
  await answers(t, site, { '/long/a.txt': 500, '/growing/a.txt': 500, '/copying/a.txt': 500 });
  await site.logged(/\/long\/a.txt is or becomes longer than SubstituteMaxLineLength 1024/);
  await t.rejects(site.get('/late/a.txt'));
});

t.test('a Substitute that cannot be read is refused by its line', async (t) => {
  const advice = {
    's/a/b/g': 'only the flags',
    's//b/': 'takes s/pattern',
    's/(/b/': 'regular expression',
    s: 'takes s/',
  };
  const conf = Object.keys(advice).map((rule) => `Substitute ${rule}`);
  const { stderr } = (await Site.create(t, { conf: conf.join('\n') })).cli('-t');
  for (const [at, words] of Object.values(advice).entries())
    t.match(stderr, new RegExp(`:${FIRST_LINE + at}: error.*${words}`));
});

t.test('CheckSpelling redirects to the one likeliest name', (t) =>
  answers(t, site, {
    '/spelt/notes.html?a=1': '301 /spelt/Notes.html?a=1',
    '/spelt/Ntoes.html': '301 /spelt/Notes.html',
    '/spelt/Other.html': 404,
    '/spelt/dangling': 403,
    '/WAVE': 404,
  }),
);

t.test('CheckSpelling lists equally likely names as text, up to a limit', async (t) => {
  const { status, text } = await site.get('/spelt/cot.html?"><b>');
  t.equal(status, 300);
  t.match(text, /cat\.html/);
  t.match(text, /c%3ct\.html/);
  t.notMatch(text, '<b>');
  t.equal(await site.status('/spelt/many/same'), 404);
  await site.logged(/same is not corrected: .* limit of 1000/);
});

t.test('MimeMagicFile types only a file whose name gives no type', async (t) => {
  const types = {
    wave: 'audio/x-wav',
    masked: 'x/masked',
    page: 'text/html',
    broken: undefined,
    'wave.css': 'text/css',
  };
  for (const [name, type] of Object.entries(types))
    t.equal((await site.get(`/${name}`)).headers['content-type'], type, name);
  t.match((await site.get('/packed')).headers, { 'content-type': 'audio/x-wav', 'content-encoding': 'x-gzip' });
  t.match(site.output + site.read('logs/error.log'), /MimeMagicFile skips .*magic:4/);
});
