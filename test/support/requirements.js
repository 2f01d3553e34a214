import { spawnSync } from 'node:child_process';

const succeeds = (command) => () => spawnSync('sh', ['-c', command], { stdio: 'ignore' }).status === 0;

const REQUIREMENTS = {
  php: [succeeds('command -v php-cgi'), 'apt-get install php-cgi'],
  perl: [succeeds('perl -MCGI::Fast -e 1'), 'apt-get install libcgi-fast-perl'],
  apache: [
    succeeds('test -x /usr/sbin/apache2 -a -f /usr/lib/apache2/modules/mod_fcgid.so'),
    'apt-get install apache2 libapache2-mod-fcgid',
  ],
  root: [() => process.getuid() === 0, 'run the tests as root'],
};

/** Any other requirement: a shell command that succeeds when it is met, and the Debian packages that meet it. */
export const debian = (packages, check) => [succeeds(check), `apt-get install ${packages}`];

/**
 * Options for `t.test`: skips, saying what to install, unless every requirement is met.
 * With FCGIDD_NO_SKIP set, as in CI, a missing requirement is a failure.
 */
export function needs(...requirements) {
  const missing = requirements.map((one) => REQUIREMENTS[one] ?? one).filter(([isMet]) => !isMet());
  if (missing.length === 0) return {};
  const advice = `to run this test: ${missing.map(([, remedy]) => remedy).join('; ')}`;
  if (process.env.FCGIDD_NO_SKIP) throw new Error(advice);
  return { skip: advice };
}
