import { SERVER_OR_HOST } from '../config/directive.ts';
import type { ServerConfig } from '../config/server-config.ts';
import { ConfigError } from '../config/source.ts';
import { parseKeyword } from '../config/values.ts';
import { bodyAllowance, handshakeAllowance, headerAllowance, type ReadAllowance } from '../http/core-settings.ts';
import type { Module } from './module.ts';

const STAGES = { handshake: handshakeAllowance, header: headerAllowance, body: bodyAllowance };
const DEFAULTS = { header: '20-40,MinRate=500', body: '20,MinRate=500' };

/** Undefined for 0, which leaves only Timeout. */
function parseAllowance(text: string): ReadAllowance | undefined {
  const [, initial, max, rate] = /^(\d{1,9})(?:-(\d{1,9}))?(?:,minrate=(\d{1,9}))?$/i.exec(text) ?? [];
  if (initial === undefined) throw new ConfigError(`takes seconds[-seconds][,MinRate=bytes] after =, got "${text}"`);
  if (max !== undefined && rate === undefined)
    throw new ConfigError(`needs MinRate with a range, as in ${text},MinRate=500`);
  if (Number(rate) === 0) throw new ConfigError('needs a MinRate above 0');
  const maxMs = Number(max ?? 0) * 1000 || Number.POSITIVE_INFINITY;
  const initialMs = Number(initial) * 1000;
  if (maxMs <= initialMs) throw new ConfigError(`needs the larger number last in "${text}"`);
  return initialMs === 0 ? undefined : { initialMs, maxMs, minRate: Number(rate ?? 0) };
}

function supplyDefaults(config: ServerConfig): void {
  if (!config.hasModule('reqtimeout')) return;
  const { layer } = config.main;
  for (const stage of ['header', 'body'] as const) {
    if (!layer.has(STAGES[stage])) layer.set(STAGES[stage], parseAllowance(DEFAULTS[stage]), layer.source);
  }
}

export const reqtimeoutModule: Module = {
  name: 'reqtimeout',
  directives: [
    {
      name: 'RequestReadTimeout',
      syntax: 'handshake|header|body=seconds[-seconds][,MinRate=bytes] ...',
      arity: [1, Number.POSITIVE_INFINITY],
      contexts: SERVER_OR_HOST,
      default: `handshake=0 header=${DEFAULTS.header} body=${DEFAULTS.body}`,
      help: 'How long a client may take over each stage of a request. Every MinRate bytes earn it another second.',
      apply(words, scope) {
        for (const word of words) {
          const [stage = '', ...allowance] = word.split('=');
          scope.set(parseKeyword(stage, STAGES), parseAllowance(allowance.join('=')));
        }
      },
    },
  ],
  finish: supplyDefaults,
};
