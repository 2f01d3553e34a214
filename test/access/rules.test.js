import t from 'tap';
import { Site, startSite } from '../support/site.js';
import { ACCOUNTS, ALLOW_ALL, ANN, BASIC, BEN, guardedFile, statusesOf } from './accounts.js';

const OFFICE = { from: '127.0.0.2' };
const section = (name, argument, ...lines) => `<${name} ${argument}>\n${lines.join('\n')}\n</${name}>\n`;

const site = await startSite(t, {
  conf: `${ALLOW_ALL}SetEnvIf X-Flag . flag
${section('AuthzProviderAlias', 'group admins root', 'AuthGroupFile @ROOT@/other-groups')}
${section('Location', '/readonly', 'AllowMethods GET OPTIONS')}
${section('Location', '/readonly/free', 'AllowMethods reset')}
${section('Directory', '@ROOT@/www/walks', 'Require ip 127.0.0.2')}
${section('Location', '/walks', 'Require ip 127.0.0.3')}
${section('Location', '/walks/a.txt', 'AuthMerging Or', 'Require ip 127.0.0.4')}`,
  files: { ...ACCOUNTS, 'other-groups': 'root: ben', 'www/walks/a.txt': '' },
});

async function check(t, clients, rows) {
  for (const [rules, wanted] of rows) {
    const statuses = await statusesOf(site, guardedFile(site, rules), clients);
    t.equal(statuses.join(' '), wanted, rules.replace(BASIC, ''));
  }
}

t.test('Require by address, name, variable and expression', (t) =>
  check(
    t,
    [{}, OFFICE, { headers: { 'x-flag': '1' } }],
    [
      ['Require all granted', '200 200 200'],
      ['require all DENIED', '403 403 403'],
      ['Require all denied;Require ip 127.0.0.2', '403 200 403'],
      ['Require ip 10.1 127.0.0.2/31', '403 200 403'],
      ['Require local', '200 200 200'],
      ['Require ssl;Require ssl-verify-client', '403 403 403'],
      ['Require env other flag', '403 403 200'],
      ['Require forward-dns localhost', '200 403 200'],
      [`Require expr "-R '127.0.0.2'"`, '403 200 403'],
      ['<RequireAll>;Require all granted;Require not env flag;</RequireAll>', '200 200 403'],
      ['<RequireAll>;Require not env flag;</RequireAll>', '403 403 403'],
      [
        '<RequireAll>;Require local;<RequireNone>;Require env flag;Require ip 127.0.0.2;</RequireNone>;</RequireAll>',
        '200 403 403',
      ],
    ],
  ),
);

t.test('a host name matches by whole labels', (t) =>
  check(
    t,
    [{}],
    [
      ['Require host LocalHost', '200'],
      ['Require host host .localhost', '403'],
      ['Deny from localhost', '403'],
      ['Deny from calhost', '200'],
    ],
  ),
);

t.test('Require by user and group', (t) =>
  check(
    t,
    [{}, OFFICE, ANN, BEN, { auth: 'ann:wrong' }],
    [
      ['Require valid-user', '401 401 200 200 401'],
      ['Require user Ben ann', '401 401 200 401 401'],
      ['Require group staff', '401 401 200 401 401'],
      ['Require admins', '401 401 401 200 401'],
      ['Require user ann;AuthzSendForbiddenOnFailure On', '401 401 200 403 401'],
      ['Require valid-user;Require ip 127.0.0.2', '401 200 200 200 401'],
      ['<RequireAll>;Require valid-user;Require ip 127.0.0.2;</RequireAll>', '403 401 403 403 403'],
      ['<RequireAll>;Require valid-user;Require not group guests;</RequireAll>', '401 401 200 401 401'],
      [`Require expr %{REMOTE_USER} == 'ben'`, '401 401 401 200 401'],
      ['AuthType None', '200 200 200 200 200'],
    ].map(([rules, wanted]) => [BASIC + rules, wanted]),
  ),
);

t.test('what cannot be evaluated admits nobody', (t) =>
  check(
    t,
    [ANN],
    [
      ['Require valid-user', '500'],
      [BASIC, '500'],
      [`${BASIC}AuthType None;Require valid-user`, '500'],
      ['AuthType Basic;AuthUserFile @ROOT@/users;Require valid-user', '500'],
      ['AuthType Basic;AuthName A;Require valid-user', '500'],
      [`${BASIC}AuthUserFile absent;Require valid-user`, '500'],
      [`${BASIC}AuthGroupFile absent;Require group staff`, '401'],
      [`${BASIC}AuthGroupFile absent;<RequireAll>;Require valid-user;Require not group banned;</RequireAll>`, '401'],
      [`${BASIC}AuthGroupFile /dev/null;<RequireAll>;Require valid-user;Require not group banned;</RequireAll>`, '200'],
    ],
  ),
);

t.test('Order, Allow, Deny and Satisfy', (t) =>
  check(
    t,
    [{}, OFFICE, ANN],
    [
      ['Order allow,deny', '403 403 403'],
      ['Deny from all;Allow from 127.0.0.2', '403 200 403'],
      ['Order Allow,Deny;Deny from 127.0.0.2;Allow from all', '200 403 200'],
      ['Order mutual-failure;Allow from 127.0;Deny from 127.0.0.1', '403 200 403'],
      ['Deny from env=!flag', '403 403 403'],
      ['Allow from all;Require all denied', '403 403 403'],
      [`${BASIC}Require valid-user;Deny from all;Allow from 127.0.0.2`, '403 401 403'],
      [`${BASIC}Require valid-user;Deny from all;Allow from 127.0.0.2;Satisfy Any`, '401 200 200'],
      ['Deny from all;<Files a.txt>;Satisfy All;</Files>', '200 200 200'],
    ],
  ),
);

t.test('rules by method', async (t) => {
  const methods = ['GET', 'HEAD', 'POST'].map((method) => ({ method }));
  await check(t, methods, [
    ['Require method GET', '200 200 403'],
    ['<Limit HEAD>;Require all denied;</Limit>', '403 403 200'],
    ['<LimitExcept GET>;Deny from all;</LimitExcept>', '200 200 403'],
    ['<Limit POST>;Order allow,deny;</Limit>', '200 200 403'],
    ['<Limit POST>;Require all granted;</Limit>;Require all denied', '403 403 200'],
    ['<Limit GET POST>;<LimitExcept GET>;Require all denied;</LimitExcept>;</Limit>', '200 200 403'],
    ['Require all denied;<Limit POST>;Satisfy Any;</Limit>', '403 403 200'],
  ]);
  const readOnly = guardedFile(site, '', '/readonly');
  t.same(await statusesOf(site, readOnly, methods), [200, 200, 405]);
  t.equal((await site.get(readOnly, { method: 'POST' })).headers.allow, 'GET,OPTIONS');
  t.equal(await site.status(guardedFile(site, '', '/readonly/free'), { method: 'POST' }), 200);
});

t.test('AuthMerging', async (t) => {
  const clients = [2, 3, 4].map((last) => ({ from: `127.0.0.${last}` }));
  const nested = (inner) => `Require ip 127.0.0.2 127.0.0.3;<Files a.txt>;${inner};</Files>`;
  await check(t, clients, [
    [nested('Require ip 127.0.0.3 127.0.0.4'), '403 200 200'],
    [nested('AuthMerging And;Require ip 127.0.0.3 127.0.0.4'), '403 200 403'],
    [nested('AuthMerging Or;Require ip 127.0.0.4'), '200 200 200'],
    [nested('AuthMerging And'), '200 200 403'],
    [nested('AuthMerging Off'), '200 200 200'],
  ]);
  t.same(await statusesOf(site, '/walks/a.txt', clients), [200, 200, 200], 'Locations merge with each other first');
});

t.test('an error document in the same directory is not judged again, unless a section applies to it', async (t) => {
  const textFor = async (name, more = '') => {
    const base = `/errors${more.length}${name.length}`;
    const rules = `Require all denied\nErrorDocument 403 ${base}/sorry.txt\n${more}`;
    site.write({ [`www${base}/.htaccess`]: rules, [`www${base}/sorry.txt`]: 'sorry', [`www${base}/below/`]: '' });
    return (await site.get(`${base}/${name}`)).text;
  };
  t.equal(await textFor('a.txt'), 'sorry');
  t.match(await textFor('below/a.txt'), '403 Forbidden');
  t.match(await textFor('a.txt', section('Files', '*.txt', 'ForceType a/b')), '403 Forbidden');
});

t.test('a refusal is logged in the words that fail2ban knows, with the line that decided', async (t) => {
  await site.get(guardedFile(site, '<RequireAll>;Require local;Require not ip 127.0.0.1;</RequireAll>', '/logged'));
  t.ok(await site.logged(/\] client denied by server configuration: \S+\/logged\/\S+, by \S+\.htaccess:3\n/));
});

t.test('-t refuses what it cannot enforce, and says what to do', async (t) => {
  const faults = [
    ['Require ldap-group admins', 'cannot test "ldap-group"'],
    ['Require Valid-User', 'in lower case'],
    ['Require ip 10.0.0.300', 'cannot read "10.0.0.300"'],
    ['Require ip 10.1 # office', 'a comment needs its own line'],
    ['Require not ip 10.1', 'put it in <RequireAll>'],
    ['Require method get', 'write GET'],
    ['<RequireAny>\n</RequireAny>', 'holds no Require line'],
    ['<RequireAll>\nRequire not local\n</RequireAll>', 'holds only negations'],
    ['<RequireAll>\nDeny from all\n</RequireAll>', 'not allowed in a Require container'],
    ['<Limit TRACE>\n</Limit>', 'use TraceEnable'],
    ['<Limit GET>\n<Limit PUT>\n</Limit>\n</Limit>', 'leaves no method'],
    ['AuthType Digest', 'Digest is not supported'],
    ['AuthBasicProvider file ldap', 'ldap is not supported'],
    ['Deny all now', 'must be followed by "from"'],
    ['Deny from 10.1.*', 'warning: "10.1.*" is neither an address nor a host name'],
  ];
  const conf = faults.map(([line]) => section('Location', '/', line)).join('');
  const { status, stderr } = (await Site.create(t, { conf })).cli('-t');
  t.equal(status, 1);
  for (const [, message] of faults) t.match(stderr, message);
});
