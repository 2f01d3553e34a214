// FastCGI applications as access checkers, authenticators and authorizers.
import { FCGI } from '../snippets.js';

const { raw } = String;

/** A Perl application. In `body`, %env holds the request's variables and verdict() answers with a status and headers. */
const perl = (body) => raw`#!/usr/bin/perl
use strict;
use FCGI;
my %env;
sub verdict { print map("$_\r\n", "Status: $_[0]", @_[1 .. $#_]), "\r\n" }
sub note { open my $log, '>>', '@ROOT@/logs/seen'; print $log "@_\n"; close $log }
sub show { map { "$_=" . ($env{$_} // '(unset)') } @_ }
my $request = FCGI::Request(\*STDIN, \*STDOUT, \*STDERR, \%env);
while ($request->Accept() >= 0) {
  ${body}
}
`;

const CHECKER = perl(`verdict($env{HTTP_X_KEY} eq 'open' ? 200 : 401);`);

const PAGE = perl(raw`verdict('200 OK', 'Content-Type: text/plain');
  print "$_\n" for show(qw(FCGI_ROLE FCGI_APACHE_ROLE AUTH_TYPE REMOTE_USER REMOTE_PASSWD), grep /^USER_/, sort keys %env);`);

const KEY = { 'X-Key': 'open' };

// alice:wonder and bob:builder
const USERS =
  'alice:$2y$05$WwrAmlUACm0XxYeKHOhpROW3oYps.OCXpzTrkUhkAxQqRizaEo6re\nbob:$apr1$TDhb8oOB$IXCIeGLqNBR2VsKcgaoLQ.\n';

const BASIC = 'AuthType Basic\n  AuthName "Members"';
const BY_FILE = `${BASIC}\n  AuthUserFile @ROOT@/users`;

const AUTHENTICATOR = perl(`my %passwords = (ann => 'apple', ben => 'ba:na na');
  my $known = $passwords{$env{REMOTE_USER}};
  verdict(defined $known && $known eq $env{REMOTE_PASSWD} ? 200 : 401);`);

const BY_APPLICATION = `${BASIC}\n  AuthBasicAuthoritative Off\n  FcgidAuthenticator @ROOT@/bin/authn`;

/** Lets users into the directory that bears their name. */
const AUTHORIZER = perl(`verdict(index($env{REQUEST_URI}, "/$env{REMOTE_USER}/") >= 0 ? 200 : 401);`);

export default [
  {
    name: 'an access checker guards static files, listings and applications below its directory',
    conf: `${FCGI}<Directory @ROOT@/www/private>\n  Options +Indexes\n  FcgidAccessChecker @ROOT@/bin/check\n</Directory>`,
    files: {
      'bin/check': CHECKER,
      'www/open.txt': 'open\n',
      'www/private/sub/a.txt': 'secret\n',
      'www/private/page.fcgi': PAGE,
    },
    steps: [
      'GET /open.txt',
      { countApplications: true },
      'GET /private/sub/a.txt',
      { send: 'GET /private/sub/a.txt', headers: KEY },
      'GET /private/sub/a.txt',
      'GET /private/page.fcgi',
      { send: 'GET /private/page.fcgi', headers: KEY },
      'GET /private/sub/',
      'GET /private/none.txt',
      { send: 'GET /private/none.txt', headers: KEY },
    ],
  },
  {
    name: 'an access checker learns its role and the request, but no CONTENT_LENGTH or SCRIPT_NAME',
    conf: `${FCGI}FcgidInitialEnv SECRET_FILE /etc/app.key
<Location /page.fcgi>\n  FcgidAccessChecker "@ROOT@/bin/check --zone 'staff only'"\n</Location>`,
    files: {
      'bin/check':
        perl(`note($_) for "args=" . join('|', @ARGV), "initial=$ENV{SECRET_FILE}", show(qw(FCGI_ROLE FCGI_APACHE_ROLE
    REQUEST_METHOD REQUEST_URI QUERY_STRING SCRIPT_FILENAME REMOTE_ADDR HTTP_COOKIE HTTP_AUTHORIZATION REMOTE_USER REMOTE_PASSWD
    CONTENT_LENGTH SCRIPT_NAME PATH_INFO PATH_TRANSLATED));
  verdict(200);`),
      'www/page.fcgi': PAGE,
    },
    steps: [
      { send: 'POST /page.fcgi?x=1', body: 'a=1', from: '127.0.0.2', auth: 'ann:apple', headers: { Cookie: 'sid=7' } },
      { read: 'logs/seen' },
    ],
  },
  {
    name: 'an access checker and Require must both agree',
    conf: `<Directory @ROOT@/www/lan>\n  FcgidAccessChecker @ROOT@/bin/check\n  Require ip 127.0.0.2\n</Directory>
<Directory @ROOT@/www/members>\n  FcgidAccessChecker @ROOT@/bin/check\n  ${BY_FILE}\n  Require valid-user\n</Directory>`,
    files: { 'bin/check': CHECKER, users: USERS, 'www/lan/a.txt': 'lan\n', 'www/members/a.txt': 'members\n' },
    steps: [
      { send: 'GET /lan/a.txt', headers: KEY, from: '127.0.0.2' },
      { send: 'GET /lan/a.txt', headers: KEY },
      { send: 'GET /lan/a.txt', from: '127.0.0.2' },
      { send: 'GET /members/a.txt', headers: KEY, auth: 'alice:wonder' },
      { send: 'GET /members/a.txt', headers: KEY },
      { send: 'GET /members/a.txt', auth: 'alice:wonder' },
    ],
  },
  {
    name: 'with FcgidAccessCheckerAuthoritative Off a refusal leaves the decision to the other rules',
    conf: `${FCGI}<Directory @ROOT@/www>\n  FcgidAccessChecker @ROOT@/bin/check\n</Directory>
<Directory @ROOT@/www/soft>\n  FcgidAccessCheckerAuthoritative Off\n  Require ip 127.0.0.2\n</Directory>
<Directory @ROOT@/www/soft/hard>\n  FcgidAccessCheckerAuthoritative On\n</Directory>`,
    files: { 'bin/check': CHECKER, 'www/page.fcgi': PAGE, 'www/soft/page.fcgi': PAGE, 'www/soft/hard/page.fcgi': PAGE },
    steps: [
      { send: 'GET /page.fcgi', from: '127.0.0.2' },
      { send: 'GET /soft/page.fcgi', from: '127.0.0.2' },
      'GET /soft/page.fcgi',
      { send: 'GET /soft/hard/page.fcgi', from: '127.0.0.2' },
      { send: 'GET /soft/hard/page.fcgi', from: '127.0.0.2', headers: KEY },
    ],
  },
  {
    name: 'an authenticator judges the Basic credentials, and the handler learns the user but not the password',
    conf: `${FCGI}<Directory @ROOT@/www>\n  ${BY_APPLICATION}\n  Require valid-user\n</Directory>`,
    files: { 'bin/authn': AUTHENTICATOR, 'www/page.fcgi': PAGE, 'www/a.txt': 'secret\n' },
    steps: [
      'GET /page.fcgi',
      { countApplications: true },
      ...['ann:apple', 'ann:wrong', 'ann:', 'nobody:apple', 'ben:ba:na na'].map((auth) => ({
        send: 'GET /page.fcgi',
        auth,
      })),
      { send: 'GET /page.fcgi', headers: { Authorization: 'Bearer apple' } },
      { send: 'GET /a.txt', auth: 'ann:apple' },
      { send: 'GET /a.txt', auth: 'ann:wrong' },
    ],
  },
  {
    name: 'Require user and Require group apply to the users an authenticator accepts',
    conf: `<Directory @ROOT@/www>\n  ${BY_APPLICATION}\n  AuthGroupFile @ROOT@/groups\n  Require user ann\n</Directory>
<Directory @ROOT@/www/team>\n  Require group team\n</Directory>
<Directory @ROOT@/www/public>\n  Require all granted\n</Directory>`,
    files: {
      'bin/authn': AUTHENTICATOR,
      groups: 'team: ben\n',
      'www/a.txt': 'ann\n',
      'www/team/a.txt': 'team\n',
      'www/public/a.txt': 'public\n',
    },
    steps: [
      { send: 'GET /a.txt', auth: 'ann:apple' },
      { send: 'GET /a.txt', auth: 'ben:ba:na na' },
      { send: 'GET /team/a.txt', auth: 'ben:ba:na na' },
      { send: 'GET /team/a.txt', auth: 'ann:apple' },
      'GET /public/a.txt',
      { send: 'GET /public/a.txt', auth: 'ann:wrong' },
    ],
  },
  {
    name: 'an authenticator takes the users that the password file does not know, also with Authoritative Off',
    conf: `${FCGI}<Directory @ROOT@/www>\n  ${BY_APPLICATION}\n  AuthUserFile @ROOT@/users\n  Require valid-user\n</Directory>
<Directory @ROOT@/www/soft>\n  FcgidAuthenticatorAuthoritative Off\n</Directory>`,
    files: { 'bin/authn': AUTHENTICATOR, users: USERS, 'www/page.fcgi': PAGE, 'www/soft/page.fcgi': PAGE },
    steps: [
      ...['alice:wonder', 'alice:wrong', 'ann:apple', 'ann:wrong'].map((auth) => ({ send: 'GET /page.fcgi', auth })),
      ...['alice:wonder', 'alice:wrong', 'ann:apple'].map((auth) => ({ send: 'GET /soft/page.fcgi', auth })),
    ],
  },
  {
    name: 'an authorizer decides what an authenticated user may see',
    conf: `<Directory @ROOT@/www>\n  ${BY_FILE}\n  Require valid-user\n  FcgidAuthorizer @ROOT@/bin/authz\n</Directory>`,
    files: {
      'bin/authz': perl(`note(show(qw(FCGI_ROLE FCGI_APACHE_ROLE REMOTE_USER REMOTE_PASSWD REQUEST_URI)));
  verdict($env{REQUEST_URI} eq "/$env{REMOTE_USER}.txt" ? 200 : 403);`),
      users: USERS,
      'www/alice.txt': 'for alice\n',
      'www/bob.txt': 'for bob\n',
    },
    steps: [
      'GET /alice.txt',
      { send: 'GET /alice.txt', auth: 'alice:wrong' },
      { send: 'GET /alice.txt', auth: 'alice:wonder' },
      { send: 'GET /alice.txt', auth: 'bob:builder' },
      { send: 'GET /bob.txt', auth: 'bob:builder' },
      { read: 'logs/seen' },
    ],
  },
  {
    name: 'with FcgidAuthorizerAuthoritative Off a user the authorizer refuses can still pass by Require',
    conf: `${FCGI}<Directory @ROOT@/www>\n  ${BY_FILE}\n  Require user alice\n  FcgidAuthorizer @ROOT@/bin/authz\n</Directory>
<Directory @ROOT@/www/soft>\n  FcgidAuthorizerAuthoritative Off\n</Directory>`,
    files: {
      'bin/authz': AUTHORIZER,
      users: USERS,
      'www/bob/page.fcgi': PAGE,
      'www/soft/bob/page.fcgi': PAGE,
      'www/soft/other/page.fcgi': PAGE,
    },
    steps: [
      { send: 'GET /bob/page.fcgi', auth: 'alice:wonder' },
      { send: 'GET /soft/bob/page.fcgi', auth: 'alice:wonder' },
      { send: 'GET /soft/bob/page.fcgi', auth: 'bob:builder' },
      { send: 'GET /soft/other/page.fcgi', auth: 'bob:builder' },
    ],
  },
  {
    name: 'Variable- headers become variables of that request only, and the body of a verdict is dropped',
    conf: `${FCGI}<Directory @ROOT@/www>\n  FcgidAccessChecker @ROOT@/bin/check\n</Directory>`,
    files: {
      'bin/check': perl(
        `verdict(200, $env{HTTP_COOKIE} ? ('Variable-USER_ID: 42', 'variable-USER_NAME: Ann Lee') : ()); print 'for the server only';`,
      ),
      'www/page.fcgi': PAGE,
      'www/a.txt': 'file\n',
    },
    steps: [
      { send: 'GET /page.fcgi', headers: { Cookie: 'sid=1' }, ignore: ['variable-user_id', 'variable-user_name'] },
      'GET /page.fcgi',
      { send: 'GET /page.fcgi', headers: { 'Variable-USER_ID': '1' } },
      'GET /a.txt',
    ],
  },
  {
    name: 'one application plays all three roles in order, and another one answers',
    conf: `${FCGI}<Directory @ROOT@/www>
  ${BASIC}
  AuthBasicAuthoritative Off
  Require valid-user
  FcgidAuthorizer @ROOT@/bin/gate
  FcgidAuthenticator @ROOT@/bin/gate
  FcgidAccessChecker @ROOT@/bin/gate
</Directory>`,
    files: {
      'bin/gate': perl(`note(show(qw(QUERY_STRING FCGI_APACHE_ROLE REMOTE_USER REMOTE_PASSWD)));
  verdict($env{QUERY_STRING} eq $env{FCGI_APACHE_ROLE} ? 401 : (200, "Variable-USER_$env{FCGI_APACHE_ROLE}: passed"));`),
      'www/page.fcgi': PAGE,
    },
    steps: [
      ...['none', 'ACCESS_CHECKER', 'AUTHENTICATOR', 'AUTHORIZER'].map((refusing) => ({
        send: `GET /page.fcgi?${refusing}`,
        auth: 'ann:apple',
        ignore: ['variable-user_access_checker', 'variable-user_authenticator', 'variable-user_authorizer'],
      })),
      { read: 'logs/seen' },
      { countApplications: true },
    ],
  },
  {
    name: 'a request body survives all three checks',
    conf: `${FCGI}FcgidMaxRequestLen 1000000
<Directory @ROOT@/www>
  FcgidAccessChecker @ROOT@/bin/check
  ${BY_APPLICATION}
  FcgidAuthorizer @ROOT@/bin/authz
  Require valid-user
</Directory>`,
    files: { 'bin/check': CHECKER, 'bin/authn': AUTHENTICATOR, 'bin/authz': AUTHORIZER, 'www/ann/echo.fcgi': '@ECHO@' },
    steps: [
      { body: 'a=1&b=2' },
      { body: '0123456789'.repeat(30000) },
      { body: 'in chunks', chunked: true, match: '^body=.*' },
      { body: 'a=1', auth: 'ann:wrong', match: undefined },
    ].map((step) => ({
      send: 'POST /ann/echo.fcgi',
      headers: KEY,
      auth: 'ann:apple',
      match: '^(body|CONTENT_LENGTH|REMOTE_USER|SCRIPT_NAME)=.*',
      ...step,
    })),
  },
  {
    name: 'checkers are set in .htaccess under FileInfo, also by their old names',
    conf: `<Directory @ROOT@/www>\n  AllowOverride FileInfo AuthConfig\n</Directory>
<Directory @ROOT@/www/locked>\n  AllowOverride AuthConfig\n</Directory>`,
    files: {
      'bin/check': CHECKER,
      'bin/anyone': perl('verdict(200);'),
      'bin/authn': AUTHENTICATOR,
      'bin/authz': AUTHORIZER,
      'www/new/.htaccess': 'FcgidAccessChecker @ROOT@/bin/check\n',
      'www/new/a.txt': 'new\n',
      'www/new/free/.htaccess': 'FastCgiAccessChecker @ROOT@/bin/anyone\n',
      'www/new/free/a.txt': 'free\n',
      'www/ann/.htaccess': `${BASIC}\nAuthBasicAuthoritative Off\nFastCgiAuthenticator @ROOT@/bin/authn\nFastCgiAuthorizer @ROOT@/bin/authz\nRequire valid-user\n`,
      'www/ann/a.txt': 'ann\n',
      'www/locked/.htaccess': 'FcgidAccessChecker @ROOT@/bin/anyone\n',
      'www/locked/a.txt': 'locked\n',
      'www/typo/.htaccess': 'FcgidAccessChecker @ROOT@/bin/absent\n',
      'www/typo/a.txt': 'typo\n',
    },
    steps: [
      'GET /new/a.txt',
      { send: 'GET /new/a.txt', headers: KEY },
      'GET /new/free/a.txt',
      ...['ann:apple', 'ann:wrong', 'ben:ba:na na'].map((auth) => ({ send: 'GET /ann/a.txt', auth })),
      'GET /locked/a.txt',
      'GET /typo/a.txt',
    ],
  },
  {
    name: 'a checker that crashes or talks nonsense keeps the file closed',
    conf: '<Directory @ROOT@/www>\n  FcgidAccessChecker @ROOT@/bin/check\n</Directory>',
    files: {
      'bin/check': perl(raw`kill 'KILL', $$ if $env{QUERY_STRING} eq 'crash';
  next if $env{QUERY_STRING} eq 'silent';
  $env{QUERY_STRING} eq 'nonsense' ? print "yes please\n\n" : verdict(200);`),
      'www/a.txt': 'secret\n',
    },
    steps: ['GET /a.txt', 'GET /a.txt?crash', 'GET /a.txt', 'GET /a.txt?silent', 'GET /a.txt?nonsense', 'GET /a.txt'],
  },
  {
    name: 'only 200 is consent, and a redirect or any other status is a 401',
    conf: `${FCGI}<Directory @ROOT@/www>\n  FcgidAccessChecker @ROOT@/bin/check\n</Directory>`,
    files: {
      'bin/check': perl(raw`my $query = $env{QUERY_STRING};
  if ($query eq 'local') { verdict(200, 'Location: /page.fcgi?200') }
  elsif ($query eq 'away') { verdict(302, 'Location: http://login.test/') }
  else { verdict($query) }`),
      'www/page.fcgi': PAGE,
    },
    steps: ['200', '204', '403', '500', 'local', 'away'].map((query) => ({
      send: `GET /page.fcgi?${query}`,
      ignore: ['location'],
    })),
  },
];
