import {
  ANYWHERE,
  DIRECTORY,
  type Directive,
  OVERRIDE_CLASSES,
  type OverrideClass,
  SERVER_OR_HOST,
} from '../../config/directive.ts';
import { applyFlags } from '../../config/flag-set.ts';
import {
  type AllowedClasses,
  accessFileNames,
  allowOverride,
  allowOverrideList,
  NO_OVERRIDES,
} from '../../config/override.ts';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { oneOf, parseKeyword } from '../../config/values.ts';
import { Option, options } from '../../http/core-settings.ts';
import { lowerCase } from '../../support/bytes.ts';

const OPTION_BITS = {
  ...Option,
  None: 0,
  All: Option.Indexes | Option.Includes | Option.FollowSymLinks | Option.ExecCGI,
};

function applyOptions(words: readonly string[], scope: Scope): void {
  const allowed = scope.frame.policy?.options ?? -1;
  const forbidden = words.find((word) => {
    const bits = parseKeyword(word.replace(/^[-+]/, ''), OPTION_BITS);
    return bits !== 0 && (bits & allowed) !== bits;
  });
  // Not of the kind that Nonfatal forgives: Apache fails here, and the line may switch other options off.
  if (forbidden) throw new ConfigError(`${forbidden} is not allowed here: AllowOverride Options= does not list it`);
  applyFlags(scope, options, words.length > 0 ? words : ['None'], OPTION_BITS);
}

function withWord(allowed: AllowedClasses, word: string, scope: Scope): AllowedClasses {
  const [name = '', value] = word.split('=', 2);
  const key = oneOf('None', 'All', 'Nonfatal', ...OVERRIDE_CLASSES).parse(name, scope);
  if (key === 'None') return NO_OVERRIDES;
  // On Apache it replaces what stands before it, Nonfatal included.
  if (key === 'All') return { ...NO_OVERRIDES, classes: OVERRIDE_CLASSES, options: allowed.options };
  if (key === 'Nonfatal') {
    const which = oneOf('Override', 'Unknown', 'All').parse(value ?? '', scope);
    return {
      ...allowed,
      tolerateForbidden: allowed.tolerateForbidden || which !== 'Unknown',
      tolerateUnknown: allowed.tolerateUnknown || which !== 'Override',
    };
  }
  const classes: OverrideClass[] = [...allowed.classes, key];
  if (key !== 'Options') return { ...allowed, classes };
  // A bare "Options" means "Options=All" on Apache, which leaves out MultiViews and SymLinksIfOwnerMatch.
  const bits = ((value ?? 'All') || 'None').split(',').map((option) => parseKeyword(option, OPTION_BITS));
  return { ...allowed, classes, options: bits.reduce((all, bit) => all | bit, 0) };
}

function warnUnlessPlainDirectory(name: string, scope: Scope): void {
  const { section } = scope.frame;
  if (section?.kind !== 'directory' || section.isPattern)
    scope.warn(`${name} has an effect only in <Directory> without a regular expression`);
}

export const overrideDirectives: Directive[] = [
  {
    name: 'Options',
    syntax: '[+|-]option ...',
    arity: [0, Number.POSITIVE_INFINITY],
    contexts: ANYWHERE,
    override: ['Options'],
    default: 'FollowSymLinks',
    help: 'Switches ExecCGI, FollowSymLinks, SymLinksIfOwnerMatch, Includes, IncludesNOEXEC, Indexes and MultiViews.',
    apply: applyOptions,
  },
  {
    name: 'AllowOverride',
    syntax: 'None|All|class ... [Options=option,...] [Nonfatal=Override|Unknown|All]',
    arity: [0, Number.POSITIVE_INFINITY],
    contexts: DIRECTORY,
    default: 'None',
    help: 'Which classes of directive an .htaccess file may hold.',
    apply(words, scope) {
      warnUnlessPlainDirectory('AllowOverride', scope);
      scope.set(
        allowOverride,
        words.reduce((allowed, word) => withWord(allowed, word, scope), NO_OVERRIDES),
      );
    },
  },
  {
    name: 'AllowOverrideList',
    syntax: 'None|directive ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: DIRECTORY,
    default: 'None',
    help: 'Single directives that an .htaccess file may hold, beside the classes of AllowOverride.',
    apply(words, scope) {
      warnUnlessPlainDirectory('AllowOverrideList', scope);
      const names = words.map(lowerCase);
      if (names.includes('none') && names.length > 1) throw new ConfigError('takes None alone');
      const found = names.flatMap((name) => {
        const directive = scope.config.registry.find(name)?.directive;
        if (!directive?.override && name !== 'none')
          scope.warn(`AllowOverrideList names "${name}", which no .htaccess can hold`);
        return directive?.override ? [lowerCase(directive.name)] : [];
      });
      scope.set(allowOverrideList, found);
    },
  },
  {
    name: 'AccessFileName',
    syntax: 'name ...',
    arity: [1, Number.POSITIVE_INFINITY],
    contexts: SERVER_OR_HOST,
    default: '.htaccess',
    help: 'The names of the per-directory file. The first that exists is read.',
    apply: (names, scope) => scope.set(accessFileNames, names),
  },
];
