// RLimitCPU, RLimitMEM and RLimitNPROC. As on Apache they hold for CGI scripts and `exec`, and for no FastCGI application.
import type { Directive } from '../../config/directive.ts';
import { defineMap, type Settings } from '../../config/settings.ts';
import { parseInteger } from '../../config/values.ts';
import type { Resource, ResourceLimit } from '../../pool/system/resource-limits.ts';
import { lowerCase } from '../../support/bytes.ts';
import { EVERYWHERE } from '../placements.ts';

const limits = defineMap<Resource, ResourceLimit>();

export const resourceLimitsOf = (settings: Settings): ResourceLimit[] => [...settings.get(limits).values()];

/** Apache takes 0 for a value that is not given. */
function parseLimit(text: string | undefined, unit: string): number | undefined {
  if (text === undefined) return undefined;
  return lowerCase(text) === 'max' ? Number.MAX_SAFE_INTEGER : parseInteger(text, `${unit} or max`) || undefined;
}

function limitDirective(name: string, resource: Resource, unit: string, help: string): Directive {
  return {
    name,
    homes: ['core'],
    syntax: `${unit}|max [${unit}|max]`,
    arity: [1, 2],
    ...EVERYWHERE,
    help: `The soft and the hard limit on ${help}.`,
    apply: ([soft, hard], scope) =>
      scope.put(limits, resource, { resource, soft: parseLimit(soft, unit), hard: parseLimit(hard, unit) }),
  };
}

export const resourceLimitDirectives: Directive[] = [
  limitDirective('RLimitCPU', 'cpu', 'seconds', 'the processor time of a CGI script'),
  limitDirective('RLimitMEM', 'as', 'bytes', 'the address space of a CGI script'),
  limitDirective(
    'RLimitNPROC',
    'nproc',
    'processes',
    "the processes of a CGI script's user, past which it can start no more",
  ),
];
