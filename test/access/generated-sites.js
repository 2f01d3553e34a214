// Seeded sites of nested sections and .htaccess chains, and requests for them in many spellings.
import fc from 'fast-check';

const DIRECTORIES = ['', '/a', '/a/b', '/c'];
const NAMES = ['x.txt', 'y.sql', 'index.html'];
const PAGES = DIRECTORIES.flatMap((directory) => NAMES.map((name) => `${directory}/${name}`));

const { constant, constantFrom: oneOf, oneof: either, tuple } = fc;
const lines = (...parts) => tuple(...parts).map((texts) => texts.filter(Boolean).join('\n'));
const some = (part, minLength, maxLength) => fc.array(part, { minLength, maxLength }).map((texts) => texts.join('\n'));
const seldom = (part, usual = '', weight = 3) => either({ weight, arbitrary: constant(usual) }, part);
const section = (opener, body) =>
  tuple(opener, body).map(([head, text]) => `<${head}>\n${text}\n</${head.split(' ')[0]}>`);

const test = oneOf(
  ...['all granted', 'all denied', 'ip 127.0.0.2', 'ip 127.0.0.1 127.0.0.3', 'env FLAG', 'method GET'],
  ...['valid-user', 'user ann', 'group guests', 'expr %{QUERY_STRING} == "q"'],
);
const line = test.map((text) => `Require ${text}`);
const negation = either(
  test.map((text) => `Require not ${text}`),
  section(constant('RequireNone'), some(line, 1, 2)),
);
const container = (inner) =>
  either(
    section(constant('RequireAny'), some(inner, 1, 3)),
    section(constant('RequireAll'), lines(some(inner, 1, 2), seldom(negation, '', 1))),
  );
const limited = (body) => section(oneOf('Limit GET', 'Limit POST', 'LimitExcept GET'), body);
const requirements = some(
  either(line, line, container(either(line, limited(line), container(line))), limited(line)),
  1,
  2,
);
const oldRules = some(
  oneOf(
    ...['Order Allow,Deny', 'Order Deny,Allow', 'Allow from all', 'Deny from all', 'Allow from 127.0.0.2'],
    ...['Deny from env=FLAG', 'Satisfy Any', 'Satisfy All'],
  ),
  1,
  3,
);
const rules = lines(
  seldom(oneOf('AuthMerging And', 'AuthMerging Or', 'AuthMerging Off'), '', 1),
  either(requirements, requirements, constant('')),
  seldom(either(oldRules, limited(oldRules)), '', 5),
  seldom(oneOf('AuthzSendForbiddenOnFailure On', 'SetEnvIf Request_URI sql FLAG', 'DirectoryIndex y.sql x.txt'), '', 5),
);

const condition = oneOf(
  ...[
    'true',
    "%{REQUEST_METHOD} == 'GET'",
    '%{REQUEST_URI} =~ m#^/a/#',
    "-R '127.0.0.2'",
    '%{REQUEST_FILENAME} =~ /sql$/',
  ],
);
const conditional = (body) =>
  lines(
    section(
      condition.map((text) => `If "${text}"`),
      body,
    ),
    seldom(
      section(
        condition.map((text) => `ElseIf "${text}"`),
        rules,
      ),
    ),
    seldom(section(constant('Else'), rules)),
  );
const nestedIf = conditional(lines(rules, seldom(conditional(lines(rules, seldom(conditional(rules)))), '', 1)));
const rulesAndIf = lines(rules, seldom(nestedIf));
const files = section(
  oneOf('Files x.txt', 'Files *.sql', 'Files index.html', 'FilesMatch \\.(txt|sql)$', 'Files *'),
  rulesAndIf,
);
const directoryBody = lines(rulesAndIf, seldom(files));
const directory = section(
  oneOf(
    ...DIRECTORIES.map((path) => `Directory @SITE@${path}`),
    ...['Directory @SITE@/?', 'Directory @SITE@/*/b', 'DirectoryMatch /a/', 'DirectoryMatch ^@SITE@/(a/b|c)'],
  ),
  directoryBody,
);
const location = section(
  oneOf(
    ...['Location /', 'Location /a', 'Location /a/', 'Location /a/b', 'Location /c/x.txt', 'Location /*/y.sql'],
    ...['LocationMatch ^/a/', 'LocationMatch \\.sql$', 'LocationMatch ^/alias'],
  ),
  rulesAndIf,
);
const htaccess = lines(
  directoryBody,
  seldom(oneOf('RewriteEngine On\nRewriteRule ^moved$ y.sql', 'FallbackResource /c/x.txt')),
);

const spelling = (char) =>
  char === '/'
    ? seldom(oneOf('//', '/./', '/c/../', '/%2e/', '/z/%2E%2e/', '%2f', '///'), char, 7)
    : seldom(constant(`%${char.charCodeAt(0).toString(16)}`), char, 30);
const target = oneOf(
  ...PAGES,
  ...PAGES,
  '/',
  '/a',
  '/a/',
  '/a/b/',
  '/c/',
  '/alias/x.txt',
  '/alias/',
  '/a/moved',
  '/c/moved',
)
  .chain((path) =>
    tuple(
      seldom(oneOf('//', '/./'), '/', 8),
      ...[...path.slice(1)].map(spelling),
      seldom(oneOf('?q', '/', '/more', '/.'), '', 5),
    ),
  )
  .map((parts) => parts.join(''));
const request = fc.record({
  target,
  method: seldom(oneOf('POST', 'HEAD'), 'GET'),
  from: oneOf('127.0.0.1', '127.0.0.2', '127.0.0.3'),
  auth: oneOf('', '', 'ann:apple', 'ben:banana', 'ann:wrong'),
  flag: seldom(constant('1'), '0'),
});

const site = fc.record({
  host: lines(
    seldom(
      oneOf('MergeSlashes Off', 'AllowEncodedSlashes On', 'AllowEncodedSlashes NoDecode', 'AcceptPathInfo On'),
      '',
      1,
    ),
    some(either(directory, directory, location, files, nestedIf), 1, 5),
  ),
  htaccess: tuple(...DIRECTORIES.map(() => seldom(htaccess, '', 2))),
  requests: fc.array(request, { minLength: 25, maxLength: 25 }),
});

/** Each is `{ name, conf, files, requests }`. A page's content is its own path. */
export function generateSites(seed, count) {
  return fc.sample(site, { seed, numRuns: count, unbiased: true }).map(({ host, htaccess: texts, requests }, index) => {
    const name = `site${index}`;
    const conf = `<VirtualHost *>\nServerName ${name}\nDocumentRoot @SITE@\nAlias /alias @SITE@/a/b\n${host}\n</VirtualHost>\n`;
    const accessFiles = DIRECTORIES.map((path, at) => [`${path}/.htaccess`, texts[at]]).filter(([, text]) => text);
    const contents = [...PAGES.map((path) => [path, path]), ...accessFiles];
    return {
      name,
      conf: conf.replaceAll('@SITE@', `@ROOT@/www/${name}`),
      files: Object.fromEntries(contents.map(([path, text]) => [`www/${name}${path}`, text])),
      requests,
    };
  });
}
