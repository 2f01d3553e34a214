// The life of application processes, and work that outlives its client or its process.
import { phpThrough, SCRIPT_HANDLERS } from '../snippets.js';

const { raw } = String;
const PHP = 'Options +ExecCGI\nAddHandler fcgid-script .php\nFcgidWrapper @ROOT@/bin/php .php\n';
const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };

const READS_NAME = raw`#!/usr/bin/perl
use FCGI;
open my $file, '<', 'name';
my $name = <$file>;
my $request = FCGI::Request();
print "Content-Type: text/plain\r\n\r\n$name" while $request->Accept() >= 0;
`;

export default [
  {
    name: 'a POST runs once when PHP is killed under a wrapper that goes on to exit with 0',
    conf: PHP,
    files: {
      'bin/php': '#!/bin/sh\n/usr/bin/php-cgi\nrm -f @ROOT@/logs/scratch\n',
      'www/form.php': '<?php echo "form";',
      'www/order.php':
        '<?php file_put_contents("@ROOT@/logs/orders", $_POST["id"] . "\\n", FILE_APPEND); posix_kill(getmypid(), 9);',
    },
    steps: ['GET /form.php', { send: 'POST /order.php', headers: FORM, body: 'id=17' }, { read: 'logs/orders' }],
  },
  {
    name: 'a request that a page sends to its own site and hangs up on is still run',
    conf: `${phpThrough()}FcgidMaxProcessesPerClass 1`,
    files: {
      'www/page.php': raw`<?php
        $link = fsockopen('127.0.0.1', @PORT@);
        fwrite($link, "POST /tasks.php HTTP/1.1\r\nHost: main.test\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 9\r\n\r\ntask=mail");
        usleep(500000);
        fclose($link);
        sleep(1);
        echo 'page';`,
      'www/tasks.php': `<?php ignore_user_abort(true); file_put_contents('@ROOT@/logs/done', $_POST['task']);`,
    },
    steps: ['GET /page.php', { sleep: 5 }, { read: 'logs/done' }],
  },
  {
    name: 'a script that prints a little progress runs to its end after the client has left',
    conf: phpThrough(),
    files: {
      'www/warm.php': 'ready',
      'www/import.php': `<?php
        while (ob_get_level()) ob_end_clean();
        sleep(4);
        for ($row = 1; $row <= 5; $row++) { echo "row $row<br>"; flush(); usleep(700000); }
        file_put_contents('@ROOT@/logs/done', 'all rows');`,
    },
    // A raw step hangs up after 2.5 s of silence.
    steps: [
      'GET /warm.php',
      { raw: 'GET /import.php HTTP/1.1\r\nHost: main.test\r\n\r\n' },
      { sleep: 8 },
      { read: 'logs/done' },
    ],
  },
  {
    name: 'a job started with nohup outlives the routine exit of the PHP process that started it',
    conf: phpThrough('@ROOT@/bin/short-lived'),
    files: {
      'bin/short-lived': '#!/bin/sh\nexport PHP_FCGI_MAX_REQUESTS=2\nexec /usr/bin/php-cgi\n',
      'bin/convert': '#!/bin/sh\nsleep 6\necho converted > @ROOT@/logs/done\n',
      'www/start.php': `<?php exec('nohup @ROOT@/bin/convert > /dev/null 2>&1 &'); echo 'started';`,
      'www/other.php': 'other',
    },
    steps: ['GET /start.php', 'GET /other.php', { sleep: 9 }, { read: 'logs/done' }],
  },
  {
    name: 'links to one application each run in their own directory',
    conf: SCRIPT_HANDLERS,
    files: {
      'bin/app': READS_NAME,
      'www/a/app.fcgi': { link: '@ROOT@/bin/app' },
      'www/b/app.fcgi': { link: '@ROOT@/bin/app' },
      'www/a/name': 'first',
      'www/b/name': 'second',
    },
    steps: ['GET /a/app.fcgi', { sleep: 1 }, 'GET /b/app.fcgi'],
  },
  { name: 'FcgidProcessLifeTime takes -1', conf: 'FcgidProcessLifeTime -1' },
];
