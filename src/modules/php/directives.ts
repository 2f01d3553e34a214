import { ANYWHERE, type Directive, SERVER_OR_HOST, valueDirective } from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError, place } from '../../config/source.ts';
import { integer } from '../../config/values.ts';
import { checkProgramExists } from '../../gateway/command.ts';
import { busyTimeout, iniDirectory, isTrue, phpProgram, phpValues } from './settings.ts';

function store(name: string, value: string, isAdmin: boolean, scope: Scope): void {
  if (name === 'xbithack' && isTrue(value))
    throw new ConfigError('cannot switch xbithack on: write "AddHandler application/x-httpd-php .html"');
  scope.put(phpValues, name, {
    value,
    isAdmin,
    isFromHtaccess: scope.frame.policy !== undefined,
    source: scope.source,
  });
}

function declarePair(prefix: string, isAdmin: boolean, effect: string): Directive[] {
  const common = { arity: [2, 2], contexts: ANYWHERE, override: isAdmin ? undefined : (['Options'] as const) } as const;
  return [
    {
      ...common,
      name: `${prefix}_value`,
      syntax: 'setting value',
      help: `Sets a PHP setting to a text, or with "none" to the empty one. ${effect}`,
      apply: ([name, value = ''], scope) => store(name, /^none$/i.test(value) ? '' : value, isAdmin, scope),
    },
    {
      ...common,
      name: `${prefix}_flag`,
      syntax: 'setting On|Off',
      help: `Switches a PHP setting; any word but On and 1 means Off. ${effect}`,
      apply: ([name, value = ''], scope) => store(name, /^(?:on|1)$/i.test(value) ? '1' : '0', isAdmin, scope),
    },
  ];
}

export const phpDirectives: Directive[] = [
  ...declarePair('php', false, 'It has no effect on a system setting.'),
  ...declarePair('php_admin', true, 'Neither .htaccess nor the script can change it.'),
  {
    name: 'PHPIniDir',
    syntax: 'path',
    arity: [1, 1],
    contexts: SERVER_OR_HOST,
    default: "the distribution's directory for mod_php",
    help: 'Where php.ini is. It holds for the whole server, wherever it stands.',
    apply([path], scope) {
      const { layer } = scope.config.main;
      const earlier = layer.sourceOf(iniDirectory);
      if (earlier) throw new ConfigError(`may be given only once in a server, and is at ${place(earlier)}`);
      layer.set(iniDirectory, scope.path(path), scope.source);
    },
  },
  {
    name: 'PHPProgram',
    syntax: 'path',
    arity: [1, 1],
    contexts: SERVER_OR_HOST,
    default: "the php-fpm of mod_php's version, or else php-cgi",
    help: 'The program that stands in for mod_php. With "fpm" in its name it is run as php-fpm, and otherwise as php-cgi.',
    apply([path], scope) {
      checkProgramExists(scope.path(path), scope);
      scope.set(phpProgram, scope.path(path));
    },
  },
  valueDirective(busyTimeout, integer('seconds'), {
    name: 'PHPBusyTimeout',
    contexts: SERVER_OR_HOST,
    help: 'The longest that a script of mod_php may run, not counting waits for its client; 0 for no limit.',
  }),
];
