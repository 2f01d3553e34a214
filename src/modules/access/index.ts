import { valueDirective } from '../../config/directive.ts';
import { serverPath } from '../../config/values.ts';
import { allowMethodsDirective } from '../core/methods.ts';
import type { Module } from '../module.ts';
import { groupFile } from './account-files.ts';
import { authnFileModule } from './authn-file.ts';
import { basicType, fakeAuthorization } from './basic.ts';
import { authnDirectives, basicDirectives } from './basic-settings.ts';
import { compatDirectives } from './compat.ts';
import { checkAccess } from './decide.ts';
import { authenticationTypes } from './extension-points.ts';
import { warnOfIdleCheckers } from './idle-checkers.ts';
import { builtInRequirements } from './providers.ts';
import { AUTH_CONFIG, requireDirectives } from './require.ts';

export const accessModules: Module[] = [
  // One hook decides for all of these, since Satisfy and Require interleave their parts.
  {
    name: 'authz_core',
    provides: builtInRequirements,
    directives: requireDirectives,
    hooks: { access: checkAccess },
    finish: warnOfIdleCheckers,
  },
  { name: 'authz_host', directives: [] },
  { name: 'authz_user', directives: [] },
  {
    name: 'authz_groupfile',
    directives: [
      valueDirective(groupFile, serverPath, {
        name: 'AuthGroupFile',
        ...AUTH_CONFIG,
        help: 'Lines of `group: user ...`, for Require group. Edits apply at once.',
      }),
    ],
  },
  { name: 'authn_core', directives: authnDirectives },
  authnFileModule,
  {
    name: 'auth_basic',
    provides: [authenticationTypes.offer('Basic', basicType)],
    directives: basicDirectives,
    hooks: { fixup: fakeAuthorization },
  },
  { name: 'access_compat', directives: compatDirectives },
  { name: 'allowmethods', directives: [allowMethodsDirective] },
];
