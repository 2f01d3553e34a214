import { execFileSync } from 'node:child_process';
import fc from 'fast-check';
import t from 'tap';
import { decodeConfig } from '#grammar/config/encoding.js';
import { SLICE_BYTES, searchGroup, searchHash } from '#src/modules/access/account-search.js';
import { FairQueue, MAX_WAITING_PER_SITE } from '#src/modules/access/fair-queue.js';
import { Hasher } from '#src/modules/access/passwords/hasher.js';
import { MAX_SHARERS_PER_SITE, PasswordVerifier } from '#src/modules/access/passwords/verify.js';
import { toBytes } from '#src/support/bytes.js';
import { debian, needs } from '../support/requirements.js';
import { APP, FCGI, startSite } from '../support/site.js';
import { ACCOUNTS, ALLOW_ALL, ANN, account, BASIC, BEN, guardedFile, statusesOf } from './accounts.js';

/** Each for the password "grün:1". */
const HASHED = [
  'B-user:$2y$05$RL0V6RyNdyGlHiMspyCRze5aiPbvS351gnqQ2THHdLJuqQeNMc0.K',
  'm-user:$apr1$SqMFfJWS$fpNZiEGg01CHHwUZuaWnU/',
  's-user:{SHA}qwLqJ59vOshtpgeAqXRcSckZU4U=',
  '2-user:$5$7KdqkYDTTIAa5puT$XvrJ7CGjv2MFwfWAiDmfJS0Hv1cXJodHGKLImkblkKA',
  '5-user:$6$kbi2WdyP9I/y/Jf4$z5fJaZ7iEFdaO1AWRofu45N3nhm0K0ELqJCIfm6kl6FaR/9RyTpZl1s2JIaj0nXzbRieBA6s0XbgPRoGmWdeb/',
  'd-user:rSoTltx/O0wJ6',
  'rounds:$5$rounds=1234$s79gm4jaK22h7uko$/VPEF35dHqf.MAEz4cRqqYnI2r8TnPApqfjHH2EpY5D',
];
const SLOW = 'slow:$2y$13$2ndL6DcblIozhpw0oE9L8.mcNRz8bhTp/m6IT/uBV.Gs6hKrp9y3G';
const WAITING = { site: 'a', isWaiting: () => true, onSlow() {} };

function answerOf(search) {
  for (;;) {
    const { done, value } = search.next();
    if (done) return value;
  }
}

const site = await startSite(t, {
  conf: `${ALLOW_ALL}${FCGI}<AuthnProviderAlias file first>\nAuthUserFile @ROOT@/first\n</AuthnProviderAlias>`,
  files: { ...ACCOUNTS, hashed: [...HASHED, SLOW, 'plain:visible'].join('\n'), first: account('ben', 'other') },
});
const guardedBy = (file, more = '') => guardedFile(site, `${BASIC}AuthUserFile ${file};Require valid-user;${more}`);

t.test('every hash of htpasswd admits its password and no other', async (t) => {
  const url = guardedBy('hashed');
  for (const [user, hash] of HASHED.map((line) => line.split(':'))) {
    const clients = ['grün:1', 'grün:2', '', hash, 'grün:1\0'].map((password) => ({ auth: `${user}:${password}` }));
    t.same(await statusesOf(site, url, clients), [200, 401, 401, 401, 401], user);
  }
  t.equal(await site.status(url, { auth: 'plain:visible' }), 401);
  await site.logged(/the password of plain in \S+ is plain text/);
  await site.logged(/\] user B-user: authentication failure for "\S+": Password Mismatch/);
  await site.status(url, { auth: 'nobody:x' });
  await site.logged(/\] user nobody not found: /);
});

t.test(
  'passwords of any length agree with htpasswd',
  needs(debian('apache2-utils', 'command -v htpasswd')),
  async (t) => {
    const verifier = new PasswordVerifier();
    const blocks = [0, 16, 32, 64, 72, 128, 255].map((length) => 'x'.repeat(length));
    const passwords = [
      ...blocks,
      ...fc.sample(fc.string({ unit: 'grapheme', maxLength: 12 }), { seed: 3, numRuns: 4 }),
    ];
    for (const flags of [['-B', '-C4'], ['-m'], ['-2', '-r1000'], ['-5', '-r1000'], ['-d']]) {
      const matches = passwords.map((password) => {
        const line = execFileSync('htpasswd', ['-nb', ...flags, 'u', password], { encoding: 'utf8', stdio: 'pipe' });
        return verifier.verify(toBytes(password), line.trim().slice(2), WAITING);
      });
      t.notOk((await Promise.all(matches)).includes(false), flags[0]);
    }
  },
);

t.test('a bcrypt password is its bytes, in whatever encoding', async (t) => {
  const verifier = new PasswordVerifier();
  const inLatin1 = '$2y$04$KJNjgxd5UI3H0LMNNONx..cNp4z0OjTdWwNdRTRIT8nRdAJMQuM3G';
  const matches = ['gr\xfcn', 'gr\xfdn', toBytes('grün')].map((bytes) => verifier.verify(bytes, inLatin1, WAITING));
  t.same(await Promise.all(matches), [true, false, false]);
});

t.test("only so many requests of one site wait for an equal login, and another site's still may", async (t) => {
  const verifier = new PasswordVerifier();
  const check = (site) => verifier.verify('wrong', HASHED[1].split(':')[1], { ...WAITING, site });
  const waiting = Array.from({ length: 1 + MAX_SHARERS_PER_SITE }, () => check('a'));
  const [refused, other] = [check('a'), check('b')];
  await t.rejects(refused, { status: 503 });
  t.same(new Set(await Promise.all([...waiting, other])), new Set([false]));
  t.same(await Promise.all([check('a'), check('a')]), [false, false], 'the places are given back');
});

t.test('a slow hash is computed once, beside the other requests', async (t) => {
  const verifier = new PasswordVerifier();
  const check = (password) => verifier.verify(password, SLOW.split(':')[1], WAITING);
  const slow = check('secret');
  t.equal(check('secret'), slow, 'an equal check shares the job');
  const quick = verifier.verify('wrong', HASHED[1].split(':')[1], WAITING);
  t.equal(await Promise.race([slow.then(() => 'slow'), quick.then(() => 'quick')]), 'quick');
  t.equal(await slow, true);
  t.equal(check('secret'), true, 'a match is remembered');
});

t.test("a site's queue is bounded, leaves room for others, and skips what nobody waits for", async (t) => {
  const queue = new FairQueue({ shared: 2, most: 3 });
  const [started, finishers] = [[], []];
  let isWaiting = true;
  const run = (site) =>
    queue.run({ site, isWaiting: () => isWaiting || site !== 'a' }, () => {
      started.push(site);
      return new Promise((resolve) => finishers.push(resolve));
    });
  const crowd = Promise.allSettled(Array.from({ length: 2 + MAX_WAITING_PER_SITE }, () => run('a')));
  await t.rejects(run('a'), { status: 503, message: /256 logins to a are already waiting/ });
  const others = [run('b'), run('c')];
  await new Promise(setImmediate);
  t.same(started, ['a', 'a', 'b']);
  isWaiting = false;
  for (const finish of finishers) finish();
  t.equal((await crowd).filter(({ status }) => status === 'rejected').length, MAX_WAITING_PER_SITE);
  t.same(started, ['a', 'a', 'b', 'c']);
  finishers.at(-1)();
  await Promise.all(others);
});

t.test('a hash that fails, or whose client has left, costs only its own job', async (t) => {
  const hasher = new Hasher();
  const job = { scheme: 'bcrypt', password: 'x', hash: SLOW.slice(5).replace('$13$', '$31$') };
  let isWaiting = true;
  const onSlow = () => {
    isWaiting = false;
  };
  await t.rejects(hasher.isMatch(job, { site: 'a', isWaiting: () => isWaiting, onSlow }), { status: 503 });
  await t.rejects(hasher.isMatch({ ...job, hash: 'broken' }, WAITING));
  t.equal(
    await hasher.isMatch({ scheme: 'md5', password: toBytes('grün:1'), hash: HASHED[1].slice(7) }, WAITING),
    true,
  );
});

t.test('an edit applies to the next request, also to a password that is remembered', async (t) => {
  const url = guardedBy('edited');
  const fourTimes = (auth) => statusesOf(site, url, new Array(4).fill({ auth }));
  for (const [content, status] of [
    [HASHED[0], 200],
    [account('B-user', 'new'), 401],
    [HASHED[0], 200],
    [null, 500],
    [Buffer.alloc(16 * 1024 * 1024 + 1, '#'), 500],
  ]) {
    site.write({ edited: content });
    t.same(await fourTimes('B-user:grün:1'), new Array(4).fill(status));
  }
  await site.logged(/cannot read AuthUserFile \S+edited: .* larger than the limit/);
});

t.test('account files read alike however they were saved', async (t) => {
  const users = '# staff\n\n  ann:one:Ann, room 4  \nann:two\nzoë:three';
  const groups = 'Staff : ann \\\n  "b en"\n#staff: eve\nstaff:zoë';
  const spellings = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  ];
  for (const save of spellings) {
    const hashOf = (user) => answerOf(searchHash(decodeConfig(save(users)).text, toBytes(user)));
    const isStaff = (user) => answerOf(searchGroup(decodeConfig(save(groups)).text, toBytes(user), ['staff']));
    t.same(['ann', 'zoë', 'nn', '# staff'].map(hashOf), ['one', 'three', undefined, undefined]);
    t.same(['ann', 'b en', 'zoë', 'eve', 'en', ''].filter(isStaff), ['ann', 'b en', 'zoë']);
  }
});

t.test('a line of an account file reads alike wherever a slice ends', async (t) => {
  const found = new Set();
  for (let shift = 0; shift < 24; shift++) {
    const text = `${'#'.repeat(SLICE_BYTES - shift)}\nan\\\r\nn:one\\\n two\nben:x`;
    found.add(`${answerOf(searchHash(text, 'ann'))},${answerOf(searchGroup(text, 'two', ['ann']))}`);
  }
  t.same([...found], ['one two,ann']);
  t.equal(answerOf(searchGroup(`staff:${' other'.repeat(SLICE_BYTES)} ann`, 'ann', ['staff'])), 'staff');
});

t.test('the first provider that knows the user decides', async (t) => {
  const url = guardedBy('users', 'AuthBasicProvider first file');
  t.same(await statusesOf(site, url, [ANN, BEN, { auth: 'ben:other' }]), [200, 401, 200]);
});

t.test('the challenge quotes the realm, and a failed login opens no error document', async (t) => {
  const url = guardedBy('users', `AuthName 'The "inner" area';ErrorDocument 401 ${guardedBy('users')}`);
  const { status, headers, text } = await site.get(url, { auth: 'ann:wrong' });
  t.equal(status, 401);
  t.not(text, 'content');
  t.match(headers['www-authenticate'], /^Basic realm="/);
  const plain = await site.get(guardedBy('users', `AuthName 'The "inner" area'`));
  t.equal(plain.headers['www-authenticate'], 'Basic realm="The \\"inner\\" area"');
});

t.test('an application learns the user, and the password only by CGIPassAuth', async (t) => {
  const paramsWith = async (more) => {
    const url = guardedBy('users', more).replace('a.txt', 'app.fcgi');
    site.write({ [`www${url}`]: APP });
    return (await site.get(url, ANN)).json.params;
  };
  const header = (credentials) => `Basic ${btoa(credentials)}`;
  const params = await paramsWith('');
  t.same([params.REMOTE_USER, params.AUTH_TYPE, params.HTTP_AUTHORIZATION], ['ann', 'Basic', undefined]);
  t.equal((await paramsWith('CGIPassAuth On')).HTTP_AUTHORIZATION, header('ann:apple'));
  t.equal((await paramsWith('CGIPassAuth On;AuthBasicFake %{REMOTE_USER} x')).HTTP_AUTHORIZATION, header('ann:x'));
});

t.test('an error document is never told that a failed login is the user', async (t) => {
  const rules = `${BASIC}Require valid-user\nErrorDocument 401 /own/app.fcgi\nErrorDocument 404 /own/app.fcgi`;
  site.write({ 'www/own/.htaccess': rules, 'www/own/app.fcgi': APP });
  const userFor = async (auth) => (await site.get('/own/absent', { auth })).json.params.REMOTE_USER;
  t.equal(await userFor('ann:apple'), 'ann');
  t.equal(await userFor('ann:wrong'), undefined);
});
