import { defineDerived, defineMap } from '../config/settings.ts';
import type { Source } from '../config/source.ts';
import type { Outcome } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { runLines } from '../http/waiting.ts';
import { lowerCase } from '../support/bytes.ts';
import type { MaybePromise } from '../support/maybe-async.ts';
import type { Module } from './module.ts';
import { FILE_INFO } from './placements.ts';

interface Variable {
  name: string;
  value: string;
  source: Source;
}

/** By lower-case name. UnsetEnv leaves an entry without a value, which hides the inherited one. */
const variables = defineMap<string, Variable | undefined>();
const variablesToSet = defineDerived((settings) =>
  [...settings.get(variables).values()].filter((variable) => variable !== undefined),
);

const setVariable = ({ env }: Request, { name, value }: Variable): void => env.set(name, value);

function setVariables(request: Request): MaybePromise<Outcome> {
  return runLines(request, request.settings.get(variablesToSet), setVariable);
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
        scope.put(variables, lowerCase(name), { name, value, source: scope.source });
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
          else scope.put(variables, lowerCase(name), { name, value, source: scope.source });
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
