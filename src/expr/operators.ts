import { ConfigError } from '../config/source.ts';
import { HttpError } from '../http/outcome.ts';
import type { Request } from '../http/request.ts';
import { lookAtIfReachable } from '../http/request-files.ts';
import { lookUpFile, lookUpUri } from '../http/subrequest.ts';
import { awaited } from '../http/waiting.ts';
import { isDirectory, isRegularFile } from '../support/file-info.ts';
import { compileWildcard, type WildcardOptions } from '../support/fnmatch.ts';
import { compileSubnet, type SubnetTest } from '../support/subnet.ts';

type UnaryOperator = (operand: string, request: Request) => boolean;

/** Given the right operand if it is constant, so that it can be compiled at load time. */
type BinaryOperator = (constant: string | undefined) => (left: string, right: string) => boolean;

export function parseSubnetOperand(constant: string | undefined): SubnetTest {
  const subnet = constant === undefined ? undefined : compileSubnet(constant);
  if (!subnet) throw new ConfigError("-R and -ipmatch take a constant address or network, such as '192.0.2.0/24'");
  return subnet;
}

function lookUp(request: Request, target: string, how: typeof lookUpUri): Request {
  const found = awaited(request, `${how.name} ${target}`, () => how(request, target));
  if (!(found instanceof Promise)) return found;
  // Nobody waits for it any more.
  found.catch(() => {});
  const cause = 'its rules wait for a program, a password check or a name lookup';
  throw new HttpError(500, `an expression cannot test ${target} with -F, -U or -A: ${cause}`);
}

function isServedUrl(url: string, request: Request): boolean {
  // The subrequest meets the same expression again.
  if (request.parent?.uri === request.uri) return false;
  return lookUp(request, url, lookUpUri).status < 400;
}

function isServedFile(path: string, request: Request): boolean {
  if (request.parent?.filename === request.filename) return false;
  const { status, file } = lookUp(request, path, lookUpFile);
  return status < 300 && file !== undefined;
}

const isLink = (path: string, request: Request): boolean =>
  lookAtIfReachable(request, path, true)?.isSymbolicLink() ?? false;

/** All but `-R`, whose operand is compiled. */
export const unaryOperators: ReadonlyMap<string, UnaryOperator> = new Map(
  Object.entries<UnaryOperator>({
    '-n': (text) => text !== '',
    '-z': (text) => text === '',
    '-T': (text) => !/^(?:|0|off|false|no)$/i.test(text),
    '-e': (path, request) => lookAtIfReachable(request, path) !== undefined,
    '-d': (path, request) => isDirectory(lookAtIfReachable(request, path)),
    '-f': (path, request) => isRegularFile(lookAtIfReachable(request, path)),
    '-s': (path, request) =>
      isRegularFile(lookAtIfReachable(request, path)) && lookAtIfReachable(request, path)?.size !== 0,
    '-x': (path, request) => ((lookAtIfReachable(request, path, true)?.mode ?? 0) & 0o111) !== 0,
    '-L': isLink,
    '-h': isLink,
    '-F': isServedFile,
    '-U': isServedUrl,
    '-A': isServedUrl,
  }),
);

const LARGEST_INTEGER = 2n ** 63n - 1n;

/** As C reads it: the leading digits or else 0, held to 64 bits. */
function toInteger(text: string): bigint {
  const [, sign, digits = '0'] = /^[ \t-\r]*([-+]?)0*(\d{1,20})/.exec(text) ?? [];
  const size = BigInt(digits);
  if (size > LARGEST_INTEGER) return sign === '-' ? -LARGEST_INTEGER - 1n : LARGEST_INTEGER;
  return sign === '-' ? -size : size;
}

type Comparison = <T extends string | bigint>(left: T, right: T) => boolean;

const COMPARISONS: [symbol: string, name: string, Comparison][] = [
  ['==', 'eq', (left, right) => left === right],
  ['!=', 'ne', (left, right) => left !== right],
  ['<', 'lt', (left, right) => left < right],
  ['<=', 'le', (left, right) => left <= right],
  ['>', 'gt', (left, right) => left > right],
  ['>=', 'ge', (left, right) => left >= right],
];

function wildcardOperator(options: WildcardOptions): BinaryOperator {
  return (constant) =>
    constant === undefined
      ? (text, wildcard) => compileWildcard(wildcard, options)(text)
      : compileWildcard(constant, options);
}

/** By lower-case name. */
export const binaryOperators: ReadonlyMap<string, BinaryOperator> = new Map<string, BinaryOperator>([
  ...COMPARISONS.flatMap(([symbol, name, compare]): [string, BinaryOperator][] => {
    const ofIntegers: BinaryOperator = () => (left, right) => compare(toInteger(left), toInteger(right));
    return [
      [symbol, () => compare],
      [name, ofIntegers],
      [`-${name}`, ofIntegers],
    ];
  }),
  ['=', () => (left, right) => left === right],
  ['-ipmatch', parseSubnetOperand],
  ['-strmatch', wildcardOperator({})],
  ['-strcmatch', wildcardOperator({ ignoreCase: true })],
  ['-fnmatch', wildcardOperator({ pathname: true })],
]);
