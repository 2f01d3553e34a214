import { displayName } from '../config/apply.ts';
import type { Context, Directive } from '../config/directive.ts';
import type { Registry } from '../config/registry.ts';

const CONTEXT_NAMES: Record<Context, string> = {
  server: 'server config',
  host: 'virtual host',
  directory: 'directory',
};

export function describeContexts({ contexts, override }: Directive): string {
  const htaccess = override ? [`.htaccess (${override.length > 2 ? 'any class' : override.join(' or ')})`] : [];
  return [...contexts.map((context) => CONTEXT_NAMES[context]), ...htaccess].join(', ');
}

function describeDirective(directive: Directive, module: string): string[] {
  const heading = `${displayName(directive.name)} (mod_${module})`;
  if (directive.status)
    return [
      heading,
      directive.status === 'inert' ? `\tHas no effect: ${directive.reason}` : `\tNot supported: ${directive.advice}`,
    ];
  return [
    heading,
    `\t${directive.help.replaceAll('`', '')}`,
    `\tSyntax: ${displayName(`${directive.name} ${directive.syntax}`)}`,
    `\tAllowed in: ${describeContexts(directive)}`,
    ...(directive.default === undefined ? [] : [`\tDefault: ${directive.default}`]),
    ...(directive.oldName ? [`\tOld name: ${directive.oldName}`] : []),
  ];
}

/** For `-L`. */
export function listDirectives({ modules }: Registry): string[] {
  return modules.flatMap(({ name, directives }) =>
    directives.flatMap((directive) => describeDirective(directive, name)),
  );
}
