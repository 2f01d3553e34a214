import t from 'tap';
import { FIRST_LINE, runCli, Site } from '../support/site.js';

const site = await Site.create(t, {
  conf: `<IfDefine BROKEN>
Timout 5
</IfDefine>
<VirtualHost *:@PORT@>
ServerName \${NAME}.test
ServerAlias www.test
</VirtualHost>`,
  files: { 'other/conf/httpd.conf': 'Listen 127.0.0.1:@PORT@\nInclude extra.conf\n', 'other/extra.conf': '' },
});

t.test('-t, with -D, -C and -c', async (t) => {
  t.match(site.cli('-t', '-DNAME=a', '-DFOREGROUND'), { status: 0, stdout: /^$/, stderr: /^Syntax OK\n$/ });
  const broken = site.cli('-t', '-D', 'BROKEN', '-C', 'Define NAME a', '-c', 'KeepAlive 7');
  t.equal(broken.status, 1);
  t.match(
    broken.stderr,
    `httpd.conf:${FIRST_LINE + 1}: error: Timout is not a known directive; did you mean Timeout?\n    Timout 5`,
  );
  t.match(broken.stderr, /-c:1: error: KeepAlive.*has 2 errors/s);
});

t.test('-d is the root of the config and of its paths', async (t) => {
  t.equal(runCli(['-t', '-d', site.path('other')]).status, 0);
  t.match(runCli(['-t', '-d', site.root, '-f', 'other/conf/httpd.conf']), {
    status: 1,
    stderr: site.path('extra.conf'),
  });
});

t.test('listings', async (t) => {
  t.match(site.cli('-S', '-DNAME=a').stdout, /^\*:\d+ +a.test \(.*httpd.conf:\d+\)$/m);
  t.match(site.cli('-M', '-DNAME=a').stdout, / fcgid_module /);
  t.match(runCli(['-L']).stdout, /FcgidIOTimeout \(mod_fcgid\).*Default: 40\n\tOld name: IPCCommTimeout/s);
  t.match(runCli(['-v']), { status: 0, stdout: /^Server version: fcgidd\/\d/ });
  t.match(runCli(['--help']), { status: 0, stdout: /-f <file>.*--fixconf.*--compare.*--rate/s });
});

t.test('a fault of use gets a sentence on standard error', async (t) => {
  const config = ['-f', site.path('httpd.conf')];
  const faults = [
    [[], 1, /name a config file/],
    [['httpd.conf'], 1, /belongs to no option/],
    [['-t', '-f', site.path('absent')], 1, /cannot read \S+absent: no such file or directory\n/],
    [[...config, '--check'], 1, /--check goes with --fixconf/],
    [[...config, '--dry-run'], 1, /--dry-run goes with --switch/],
    [[...config, '--force'], 1, /--force goes with --switch-back/],
    [['--fixconf', '--json'], 2, /--json goes with/],
    [['--fixconf', '--audit'], 2, /cannot be used with/],
    [['--fixconf', '--write'], 2, /--write needs files/],
    [['--fixconf', site.root], 2, /add --diff, --check or --write/],
    [['--audit', site.path('absent')], 2, /cannot read/],
    [['--explain', ...config], 2, /name one URL/],
    [['--explain', 'ftp://a/', ...config, '-DNAME=a'], 2, /takes a URL/],
    [['--explain', '/', '-H', 'no colon'], 2, /Accept-Language: de/],
    [['--compare', 'http://127.0.0.1:1'], 2, /name both servers/],
    [['--compare', 'a', 'b'], 2, /takes two addresses/],
    [['--compare', '--rate', '0'], 2, /above 0/],
  ];
  for (const [args, status, stderr] of faults) {
    const result = runCli(args);
    t.match(result, { status, stderr, stdout: /^$/ }, args.join(' '));
    t.notMatch(result.stderr, /\n +at /);
  }
});
