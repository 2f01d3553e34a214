import { ANYWHERE, type Directive, valueDirective } from '../../../config/directive.ts';
import { onOff } from '../../../config/values.ts';
import { parseCommand } from '../../../gateway/command.ts';
import { accessChecker, authenticator, authorizer, type CheckerRole } from './roles.ts';

function declare({ directive, command, isAuthoritative }: CheckerRole, help: string, ifOff: string): Directive[] {
  const named = (name: string) =>
    ({ name, oldName: name.replace('Fcgid', 'FastCgi'), contexts: ANYWHERE, override: ['FileInfo'] }) as const;
  return [
    valueDirective(command, { syntax: 'command', parse: parseCommand }, { ...named(directive), help }),
    valueDirective(isAuthoritative, onOff, {
      ...named(`${directive}Authoritative`),
      help: `Off: when ${directive} refuses or fails, ${ifOff}.`,
    }),
  ];
}

export const checkerDirectives: Directive[] = [
  ...declare(
    accessChecker,
    'A program that admits or refuses each request before any login.',
    'the other rules decide',
  ),
  ...declare(authenticator, 'A program that checks a Basic user name and password.', 'the password file decides'),
  ...declare(authorizer, 'A program that admits or refuses a user who has logged in.', 'the Require lines decide'),
];
