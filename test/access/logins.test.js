import t from 'tap';
import { SLICE_BYTES } from '#src/modules/access/account-search.js';
import { APP, FCGI, Site, startSite } from '../support/site.js';
import { ACCOUNTS, ALLOW_ALL, ANN, account, BASIC, BEN, guardedFile, statusesOf } from './accounts.js';

const PADDING = '# padding\n'.repeat(SLICE_BYTES / 4);
const site = await startSite(t, {
  conf: `${ALLOW_ALL}${FCGI}SetEnvIf X-Owner (.+) OWNER=$1`,
  files: {
    ...ACCOUNTS,
    'large-users': PADDING + ACCOUNTS.users,
    'large-groups': PADDING + ACCOUNTS.groups,
    'odd-users': `${account('ann', 'apple\0')}${account('long', 'x'.repeat(513))}${account('bare', '')}plain:visible\n`,
    'folder/': '',
  },
});

async function check(t, clients, rows) {
  for (const [rules, wanted] of rows)
    t.equal((await statusesOf(site, guardedFile(site, BASIC + rules), clients)).join(' '), wanted, rules);
}
const sending = (authorization) => ({ headers: { authorization } });
const NOT_BANNED = '<RequireAll>;Require valid-user;Require not group banned;</RequireAll>';

t.test('only Basic credentials count, in any letter case and spacing', async (t) => {
  const encoded = btoa('ann:apple');
  const headers = [`bAsIc  ${encoded}`, `Bearer ${encoded}`, `Basic${encoded}`, 'Basic', 'Basic !'];
  await check(t, headers.map(sending), [['Require valid-user', '200 401 401 401 401']]);
  await site.logged(/client used wrong authentication scheme/);
});

t.test('a NUL, an overlong password or a plain-text entry admits nobody, and an empty password is one', async (t) => {
  const clients = ['ann:apple\0', `long:${'x'.repeat(513)}`, 'plain:visible', 'bare:', 'bare'].map((auth) => ({
    auth,
  }));
  await check(t, clients, [['AuthUserFile odd-users;Require valid-user', '401 401 401 200 200']]);
  await site.logged(/the password of plain in \S+ is plain text/);
});

t.test('a user whom nothing knows gets 401, or 500 under AuthBasicAuthoritative Off', (t) =>
  check(
    t,
    [ANN, { auth: 'ann:wrong' }, { auth: 'eve:apple' }],
    [
      ['Require valid-user', '200 401 401'],
      ['AuthBasicAuthoritative Off;Require valid-user', '200 401 500'],
      ['AuthUserFile /dev/null;Require valid-user', '401 401 401'],
    ],
  ),
);

t.test('account files that are searched in turns decide as small ones do', (t) =>
  check(
    t,
    [ANN, BEN, { auth: 'eve:apple' }],
    [
      ['AuthUserFile large-users;AuthGroupFile large-groups;Require group staff', '200 401 401'],
      [`AuthGroupFile large-groups;${NOT_BANNED.replace('banned', 'staff')}`, '401 200 401'],
    ],
  ),
);

t.test('an account file that is a directory, or is not named, admits nobody', async (t) => {
  await check(
    t,
    [ANN],
    [
      ['AuthUserFile folder;Require valid-user', '500'],
      [`AuthGroupFile folder;${NOT_BANNED}`, '401'],
    ],
  );
  await site.logged(/AuthUserFile \S+folder: it is not a regular file/);
  const withoutGroups = BASIC.replace(/AuthGroupFile.*\n/, '');
  for (const rules of ['Require group staff', NOT_BANNED])
    t.equal(await site.status(guardedFile(site, withoutGroups + rules), ANN), 401, rules);
});

t.test('names in a Require line may come from the request, and none admits nobody', (t) =>
  check(
    t,
    ['ann', 'ben', 'guests staff', ''].map((owner) => ({ ...ANN, headers: { 'x-owner': owner } })),
    [
      ['Require user %{env:OWNER}', '200 401 401 401'],
      ['Require group %{env:OWNER}', '401 401 200 401'],
    ],
  ),
);

t.test('a very long list of Require lines is followed to its end', async (t) => {
  const url = guardedFile(site, `${'Require env absent;'.repeat(5000)}Require ip 127.0.0.2`);
  t.same(await statusesOf(site, url, [{}, { from: '127.0.0.2' }]), [403, 200]);
});

t.test("AuthBasicFake never leaves the client's own header where its user is empty, and Off undoes it", async (t) => {
  const seenWith = async (rules) => {
    const url = guardedFile(site, `CGIPassAuth On;${rules}`).replace('a.txt', 'app.fcgi');
    site.write({ [`www${url}`]: APP });
    return (await site.get(url, ANN)).json.params.HTTP_AUTHORIZATION;
  };
  t.equal(await seenWith('AuthBasicFake %{env:OWNER}'), undefined);
  t.equal(await seenWith('AuthBasicFake demo;<Files *>;AuthBasicFake Off;</Files>'), `Basic ${btoa(ANN.auth)}`);
});

t.test('-t refuses a login or a rule that cannot mean what it says', async (t) => {
  const alias = (words) => `<AuthnProviderAlias ${words}>\n</AuthnProviderAlias>`;
  const inLocation = (line) => `<Location />\n${line}\n</Location>`;
  const faults = [
    [`${alias('file one')}\n${alias('one two')}`, 'cannot be based on another alias'],
    [alias('file one'), 'cannot reuse the name one'],
    [alias('file file'), 'cannot reuse the name file'],
    ['<AuthzProviderAlias all inner granted>\nRequire all denied\n</AuthzProviderAlias>', 'belongs in <Directory>'],
    [inLocation('AuthBasicUseDigestAlgorithm MD5'), 'MD5 is not supported'],
    [inLocation('Allow from 10.1 #office'), 'cannot take "#office"'],
    [inLocation('Require ip'), 'needs at least one address'],
    [inLocation('Require vaild-user'), 'cannot test "vaild-user"'],
    [inLocation('Require host'), 'warning: Require names no host'],
    [inLocation('Require host a.test # b.test'), 'warning: Require ignores the #'],
  ];
  const { status, stderr } = (await Site.create(t, { conf: faults.map(([lines]) => lines).join('\n') })).cli('-t');
  t.equal(status, 1);
  for (const [, message] of faults) t.match(stderr, message);
});
