import { DIRECTORY } from '../../config/directive.ts';
import { defineSetting } from '../../config/settings.ts';
import { oneOf, parseKeyword } from '../../config/values.ts';
import { DECLINED, type Outcome } from '../../http/outcome.ts';
import type { Request } from '../../http/request.ts';
import type { Module } from '../module.ts';

const isGranted = defineSetting(true);
const oldRules = defineSetting({ allowWins: true, Allow: false, Deny: false });

function checkAccess(request: Request): Outcome {
  const { allowWins, Allow, Deny } = request.settings.get(oldRules);
  const passes = request.settings.get(isGranted) && (allowWins ? Allow || !Deny : Allow && !Deny);
  return passes
    ? DECLINED
    : request.refuse(403, 'authz_core', `client denied by server configuration: ${request.filename}`);
}

const LIMIT = { contexts: DIRECTORY, override: ['Limit'] } as const;

export const accessModules: Module[] = [
  {
    name: 'authz_core',
    directives: [
      {
        name: 'Require',
        syntax: 'all granted|denied',
        arity: [2, 2],
        contexts: DIRECTORY,
        override: ['AuthConfig'],
        help: 'Admits everybody or nobody.',
        apply([provider, verdict = ''], scope) {
          oneOf('all').parse(provider, scope);
          scope.set(
            isGranted,
            parseKeyword(verdict, { granted: true, denied: false }) || (scope.layer.own(isGranted) ?? false),
          );
        },
      },
    ],
    hooks: { access: checkAccess },
  },
  {
    name: 'access_compat',
    directives: [
      {
        name: 'Order',
        syntax: 'Allow,Deny|Deny,Allow',
        arity: [1, 1],
        ...LIMIT,
        help: 'The later of the two wins, and is the default.',
        apply: ([order], scope) =>
          scope.set(oldRules, {
            ...(scope.layer.own(oldRules) ?? oldRules.fallback),
            allowWins: parseKeyword(order, { 'Allow,Deny': false, 'Deny,Allow': true }),
          }),
      },
      ...['Allow', 'Deny'].map((name): Module['directives'][number] => ({
        name,
        syntax: 'from all',
        arity: [2, 2],
        ...LIMIT,
        help: 'Covers every client.',
        apply(words, scope) {
          oneOf('from all').parse(words.join(' '), scope);
          scope.set(oldRules, { ...(scope.layer.own(oldRules) ?? oldRules.fallback), [name]: true });
        },
      })),
    ],
  },
];
