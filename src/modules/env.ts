import { defineMap } from '../config/settings.ts';
import { DECLINED, type Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { lowerCase } from '../support/bytes.ts';
import type { Module } from './module.ts';
import { FILE_INFO } from './placements.ts';
import { checkSpecialVariable } from './special-variables.ts';

/** By lower-case name. UnsetEnv leaves an entry without a value, which hides the inherited one. */
const variables = defineMap<string, { name: string; value: string } | undefined>();

function setVariables(request: Request): Outcome {
  const configured = request.settings.get(variables);
  if (configured.size === 0) return DECLINED;
  for (const variable of configured.values()) if (variable) request.env.set(variable.name, variable.value);
  return DECLINED;
}

export const envModule: Module = {
  name: 'env',
  directives: [
    {
      name: 'SetEnv',
      syntax: 'name [value]',
      arity: [1, 2],
      ...FILE_INFO,
      help: 'Sets a variable of the request, after access control and rewriting.',
      apply([name, value = ''], scope) {
        checkSpecialVariable(name, scope);
        scope.put(variables, lowerCase(name), { name, value });
      },
    },
    {
      name: 'PassEnv',
      syntax: 'name ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: "Copies variables of the server's own environment into the request.",
      apply(names, scope) {
        for (const name of names) {
          const value = scope.config.snapshot.environment.get(name);
          if (value === undefined)
            scope.warn(`PassEnv names ${name}, which is not in the server's environment`, 'absent');
          else scope.put(variables, lowerCase(name), { name, value });
        }
      },
    },
    {
      name: 'UnsetEnv',
      syntax: 'name ...',
      arity: [1, Number.POSITIVE_INFINITY],
      ...FILE_INFO,
      help: 'Undoes SetEnv or PassEnv.',
      apply(names, scope) {
        for (const name of names) scope.put(variables, lowerCase(name), undefined);
      },
    },
  ],
  hooks: { fixup: setVariables },
};
