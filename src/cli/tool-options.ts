import { isIP } from 'node:net';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { toBytes, trim } from '../support/bytes.ts';

export const TOOLS = ['fixconf', 'audit', 'explain', 'compare'] as const;
export type Tool = (typeof TOOLS)[number];

/** A tool's own flag holds the words that follow it directly. */
export interface ToolFlags extends Partial<Record<Tool, true | string[]>> {
  json?: boolean;
  diff?: boolean;
  check?: boolean;
  write?: boolean;
  method?: string;
  header?: [string, string][];
  client?: string;
  address?: string;
  log?: string[];
  urls?: string[];
  host?: string;
  rate?: number;
  limit?: number;
  timeout?: number;
  ignoreHeader?: string[];
  insecure?: boolean;
}

export const COMPARE_DEFAULTS = { rate: 20, limit: 100_000, timeout: 30 };

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function checked(isValid: (text: string) => boolean, expected: string): (text: string) => string {
  return (text) => {
    if (!isValid(text)) throw new InvalidArgumentError(`It takes ${expected}.`);
    return text;
  };
}

function addHeader(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, name = '', value = ''] = /^([^:]*):([^\0-\x08\n-\x1f\x7f]*)$/.exec(toBytes(text)) ?? [];
  if (!TOKEN.test(name)) throw new InvalidArgumentError('It takes one line such as "Accept-Language: de".');
  return [...earlier, [name, trim(value)]];
}

const positive = (pattern: RegExp, expected: string) => (text: string) =>
  Number(checked(() => pattern.test(text) && Number(text) > 0, expected)(text));
const amount = positive(/^\d{1,6}(\.\d{1,3})?$/, 'a number above 0, such as 5 or 0.5');
const count = positive(/^\d{1,7}$/, 'a whole number above 0');
const address = checked((text) => isIP(text) !== 0, 'an IP address');
const method = (text: string): string => checked(() => TOKEN.test(text), 'a method, such as POST')(text).toUpperCase();
const hostName = checked((text) => /^[\w.:[\]-]+$/.test(text), 'a host name, with or without a port');

const TOOL_OPTIONS: Record<Tool, [flags: string, help: string]> = {
  fixconf: ['--fixconf [path...]', "rename mod_fcgid's old directives; prints one file, or filters standard input"],
  audit: ['--audit [file...]', 'say whether a config (-f), a fragment or an .htaccess is ready for fcgidd'],
  explain: ['--explain [url...]', 'show what the config (-f) would do with one request, without running anything'],
  compare: ['--compare [old new log...]', 'replay an access log or URL list against two servers'],
};

const option = (flags: string, help: string): Option => new Option(flags, help);

/** Each option with the tools that take it. */
function companions(): [Option, ...Tool[]][] {
  const { rate, limit, timeout } = COMPARE_DEFAULTS;
  return [
    [option('--diff', 'print a unified diff'), 'fixconf'],
    [option('--check', 'list the old names, and exit 1 if there are any').conflicts('write'), 'fixconf'],
    [option('--write', 'change the files'), 'fixconf'],
    [option('--json', 'print the report as JSON'), 'audit', 'explain', 'compare'],
    [option('-H, --header <header>', 'send "Name: value"; repeatable').argParser(addHeader), 'explain', 'compare'],
    [option('--method <method>', 'the method (default: GET)').argParser(method), 'explain'],
    [option('--client <ip>', "the client's address (default: 127.0.0.1)").argParser(address), 'explain'],
    [option('--address <ip>', "the server's address that the client reaches").argParser(address), 'explain'],
    [option('--log <file>', 'an access log; repeatable').argParser(collect), 'compare'],
    [option('--urls <file>', 'a list of URLs or paths; repeatable').argParser(collect), 'compare'],
    [
      option('--host <name>', "the Host for lines that name none (default: the old URL's)").argParser(hostName),
      'compare',
    ],
    [option('--rate <n>', `requests a second to each server (default: ${rate})`).argParser(amount), 'compare'],
    [option('--limit <n>', `the most distinct requests (default: ${limit})`).argParser(count), 'compare'],
    [
      option('--timeout <seconds>', `the longest wait for an answer (default: ${timeout})`).argParser(amount),
      'compare',
    ],
    [option('--ignore-header <name>', 'do not compare this header; repeatable').argParser(collect), 'compare'],
    [option('--insecure', 'accept any TLS certificate'), 'compare'],
  ];
}

export function addToolOptions(program: Command): Command {
  program.optionsGroup('Migration tools (docs/migrating.md):');
  for (const tool of TOOLS) {
    const others = TOOLS.filter((other) => other !== tool);
    program.addOption(option(...TOOL_OPTIONS[tool]).conflicts([...others, 'k', 't', 'S', 'M', 'L']));
  }
  for (const [companion, ...tools] of companions()) {
    program.addOption(companion.helpGroup(`With ${tools.map((tool) => `--${tool}`).join(', ')}:`));
  }
  return program;
}

/** Throws for an option that would be ignored: `-f httpd.conf --check` must not start a server. */
export function chosenTool(flags: ToolFlags): Tool | undefined {
  const tool = TOOLS.find((name) => flags[name]);
  for (const [companion, ...tools] of companions()) {
    if (!(companion.attributeName() in flags) || (tool && tools.includes(tool))) continue;
    throw new Error(`${companion.long} goes with ${tools.map((name) => `--${name}`).join(' or ')}`);
  }
  return tool;
}
