import fc from 'fast-check';
import t from 'tap';
import { Settings } from '#src/config/settings.js';
import { ConfigError } from '#src/config/source.js';
import { compileCondition, compileStringExpression } from '#src/expr/expression.js';
import { Request } from '#src/http/request.js';
import { Table } from '#src/http/table.js';

const r = String.raw;

function request() {
  const headersIn = new Table();
  for (const [name, value] of Object.entries({ Host: 'a.test', 'User-Agent': 'Phone', 'X-Name': 'caf\xc9 Z' })) {
    headersIn.add(name, value);
  }
  const settings = Settings.defaults;
  const made = new Request({}, { target: '/', connection: { remoteAddress: '10.1.2.3' } }, { settings }, headersIn);
  return Object.assign(made, { uri: '/a b', query: 'page=12' });
}

t.test('conditions that hold, and whose negations do not', async (t) => {
  for (const text of [
    'true || false && false',
    'not (false or false) and !!true',
    "! 'a' == 'b'",
    "'9' > '10' && 9 -lt 10 && 10 ge 10 && -1 -lt 0",
    "' 12x' -eq 12 && 'x' -eq 0 && '010' -eq 10",
    '9007199254740993 -gt 9007199254740992',
    `'a' . 1 . "%{query_string}" = 'a1page=12'`,
    "%{HTTP_HOST} in {'b.test', 'a' . '.test'} && !(1 -in {2})",
    r`%{QUERY_STRING} =~ /=(\d+)/ && 'a' =~ /a/ && $1 == 12`,
    "'a' =~ /(a)/ && 'b' !~ /(a)/ && $1 == ''",
    "'A/B' =~ m#a/b#i && 'a/b' =~ m_^a/_",
    "'a/b' -strmatch 'a*' && !('a/b' -fnmatch 'a*') && 'AB' -STRCMATCH 'a?' && 'page=12' -strmatch %{QUERY_STRING}",
    "-R '10.1' && '::1' -ipmatch '::/64' && !('name' -ipmatch '10')",
    "-n 'a' && -z '' && -T 'yes' && !-T 'OFF' && !-T ''",
    "-d '/' && -e '/' && !-f '/' && !-s '/' && !-L '/' && !-e '/no/such/file'",
  ]) {
    t.same(
      [text, `!(${text})`].map((one) => compileCondition(one).test(request())),
      [true, false],
      text,
    );
  }
});

t.test('strings', async (t) => {
  for (const [text, expected] of [
    ['100% "plain" $text}', '100% "plain" $text}'],
    [r`\%{a}\101\t$1`, '%{a}A\t'],
    ['%{tolower:%{req:X-Name}}', 'caf\xc9 z'],
    ['%{escape:%{REQUEST_URI}?}', '/a%20b%3f'],
    ['%{unescape:a%2fb%41}|%{unescape:a%00}|%{unescape:%zz}', 'a%2fbA||'],
    ['%{base64:hi} %{unbase64:aGk*aGk} %{unbase64:YQBi}', 'aGk= hi a'],
    ['%{md5:foo}', 'acbd18db4cc2f85cedef654fccc4a4d8'],
    ['%{ldap:a=(b),*}', r`a=\28b\29\2c\2a`],
  ]) {
    t.equal(compileStringExpression(text)(request()), expected, text);
  }
});

t.test('Vary names the headers that were read', async (t) => {
  const text = "%{HTTP_HOST} . req_novary('A') . req('B') . %{HTTP_USER_AGENT} != '' || req('C') == ''";
  const [varied, quiet] = [request(), request()];
  compileCondition(text).test(varied);
  compileCondition(text, { vary: false }).test(quiet);
  t.equal(varied.headersOut.get('vary'), 'B, User-Agent');
  t.same(compileCondition(text).evaluate(quiet).vary, ['B', 'User-Agent']);
  t.equal(quiet.headersOut.get('vary'), undefined);
});

t.test('a condition knows whether it is about the user', async (t) => {
  t.same(
    ["-n '%{remote_user}'", "-n 'REMOTE_USER'"].map((text) => compileCondition(text).usesUser),
    [true, false],
  );
});

t.test('faults are named at load time', async (t) => {
  for (const [text, message] of [
    ['1 === 1', /character 5/],
    ['(true', /ends too soon/],
    ["-n 'open", /ends too soon/],
    ['', /ends too soon/],
    ['true false', /character 6/],
    ['-n %{NOPE}', /no variable %\{NOPE\}/],
    ['-n constructor(1)', /no function constructor/],
    ['-q 1', /no operator -q/],
    ['1 -near 2', /no operator -near/],
    ['-R %{REMOTE_ADDR}', /constant address/],
    ['1 =~ /(/', /regular expression/],
    [r`-n '\400'`, /not an octal byte/],
    ["1 in PeerExtList('x')", /not provided/],
    ["-n file('/a')", /only the server config/],
    [`${'('.repeat(65)}true${')'.repeat(65)}`, /nested more than 64/],
    [`-n '${'%{md5:'.repeat(5000)}`, /nested more than 64/],
  ]) {
    t.throws(() => compileCondition(text), message, text.slice(0, 30));
  }
});

t.test('long chains need no stack', async (t) => {
  t.ok(compileCondition(`${'false || '.repeat(20_000)}${'!'.repeat(20_000)}true`).test(request()));
});

t.test('any text is an expression that answers, or a clear error', async (t) => {
  const pieces = r`true ! && || ( ) { } , . ' " 'a' 1 == -eq -n -R in =~ /(a)/ / m# # %{ %{QUERY_STRING} %{md5: : md5( $1 $ % \ \9 -ipmatch`;
  const piece = fc.oneof(
    { weight: 9, arbitrary: fc.constantFrom(' ', ...pieces.split(' ')) },
    fc.string({ maxLength: 2 }),
  );
  const answers = (run, type) => {
    try {
      return typeof run() === type;
    } catch (error) {
      return error instanceof ConfigError;
    }
  };
  const property = fc.property(fc.array(piece, { maxLength: 8 }), (parts) => {
    const text = parts.join('');
    return (
      [text, `-n ${text}`, `1 ${text}`].every((one) =>
        answers(() => compileCondition(one).test(request()), 'boolean'),
      ) && answers(() => compileStringExpression(text)(request()), 'string')
    );
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 1, numRuns: 2000 }));
});
