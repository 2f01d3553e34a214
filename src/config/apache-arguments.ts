// APACHE_ARGUMENTS, which apache2ctl puts on Apache's command line.
import { posix } from 'node:path';
import { ConfigError } from './source.ts';

interface AddedOptions {
  serverRoot?: string;
  defines: string[];
  before: string[];
  after: string[];
}

const TAKING_A_VALUE = 'DCcdfeEk';
/** The level and file of start-up messages, the command, one process, and no check of document roots. */
const INERT = 'eEkXT';

const refusal = (fault: string, kind?: 'unsupported'): ConfigError =>
  new ConfigError(`APACHE_ARGUMENTS ${fault}`, kind);

/** The shell splits it at blanks and leaves quotes as they are. */
function* flagsIn(text: string): Generator<[flag: string, value: string]> {
  const words = text.split(/[ \t\n]+/).filter((word) => word !== '');
  for (let word = words.shift(); word !== undefined; word = words.shift()) {
    const [, flag, attached] = /^-(.)(.*)$/s.exec(word) ?? [];
    if (flag === undefined) throw refusal(`holds "${word}", which belongs to no option: remove it`);
    const takesValue = TAKING_A_VALUE.includes(flag);
    const value = takesValue ? attached || words.shift() : '';
    if (value === undefined) throw refusal(`ends in -${flag}, which needs a value`);
    if (!takesValue && attached) words.unshift(`-${attached}`);
    yield [flag, value];
  }
}

/** Throws `ConfigError` for what would have made Apache do something other than serve `configFile`. */
export function parseApacheArguments(text: string, configFile: string): AddedOptions {
  const added: AddedOptions = { defines: [], before: [], after: [] };
  let namedFile = configFile;
  for (const [flag, value] of flagsIn(text)) {
    if (flag === 'D') added.defines.push(value);
    else if (flag === 'C') added.before.push(value);
    else if (flag === 'c') added.after.push(value);
    else if (flag === 'd') added.serverRoot = value;
    else if (flag === 'f') namedFile = value;
    else if (!INERT.includes(flag))
      throw refusal(`holds -${flag}, which is not supported there: remove it`, 'unsupported');
  }
  const served = posix.resolve(added.serverRoot ?? posix.dirname(configFile), namedFile);
  if (served !== configFile) throw refusal(`makes Apache serve ${served}: give fcgidd that file with -f`);
  return added;
}
