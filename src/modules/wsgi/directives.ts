import {
  ANYWHERE,
  type Arguments,
  type Directive,
  inert,
  MAIN_SERVER,
  unsupported,
  type ValueType,
  valueDirective,
} from '../../config/directive.ts';
import type { Scope } from '../../config/scope.ts';
import type { Setting } from '../../config/settings.ts';
import { ConfigError, place } from '../../config/source.ts';
import { anyText, integer, oneOf, onOff, parseInteger, parsePattern, serverPath } from '../../config/values.ts';
import { substituteGroups } from '../../pattern/substitute.ts';
import { compileSubnet, type SubnetTest } from '../../support/subnet.ts';
import { matchPrefix } from '../alias/prefix.ts';
import { offOnly } from '../off-only.ts';
import { FILE_INFO, PER_HOST } from '../placements.ts';
import { ALIAS_OPTIONS, DAEMON_OPTIONS, IMPORT_OPTIONS, readOptions, splitPath } from './options.ts';
import * as wsgi from './settings.ts';

const MANY = Number.POSITIVE_INFINITY;
const SERVER_WIDE = { contexts: MAIN_SERVER };
/** As in mod_wsgi, an .htaccess has no say in which process runs a script, and so none in its user. */
const NOT_IN_HTACCESS = { contexts: ANYWHERE };

function addDaemon([name]: Arguments, scope: Scope): void {
  const { layer } = scope.config.main;
  const all = (layer.own(wsgi.daemons) ?? new Map()) as Map<string, wsgi.Daemon>;
  const earlier = all.get(name);
  if (earlier) throw new ConfigError(`repeats the name ${name} of ${place(earlier.source)}: each group needs its own`);
  const options: wsgi.DaemonOptions = {};
  // First, so that a faulty option does not also fault every line that names the group.
  layer.set(wsgi.daemons, all.set(name, { name, host: scope.frame.host, source: scope.source, options }), scope.source);
  readOptions(options, DAEMON_OPTIONS, 1, scope);
  if (options.scriptUser !== undefined && options.scriptGroup !== undefined)
    throw new ConfigError('takes only one of script-user and script-group');
}

function addImport([path]: Arguments, scope: Scope): void {
  const script: wsgi.Script = { path: scope.path(path), host: scope.frame.host, source: scope.source };
  readOptions(script, IMPORT_OPTIONS, 1, scope);
  if (!script.processGroup || !script.applicationGroup)
    throw new ConfigError('needs both process-group and application-group');
  const { layer } = scope.config.main;
  const all = (layer.own(wsgi.imports) ?? new Map()) as Map<string, wsgi.Script[]>;
  all.set(script.processGroup, [...(all.get(script.processGroup) ?? []), script]);
  layer.set(wsgi.imports, all, scope.source);
}

function mapByPrefix(prefix: string, path: string): wsgi.ScriptAlias['map'] {
  return (uri) => {
    const covered = matchPrefix(uri, prefix);
    return covered === 0 ? undefined : path + (prefix === '/' ? uri : uri.slice(covered));
  };
}

/** Unlike AliasMatch, this appends what follows the match. */
function mapByPattern(source: string, path: string): wsgi.ScriptAlias['map'] {
  const pattern = parsePattern(source);
  return (uri) => {
    const match = pattern.exec(uri);
    const end = match ? match.index + (match[0] ?? '').length : 0;
    return match && end > 0 ? substituteGroups(path, match) + (source === '/' ? uri : uri.slice(end)) : undefined;
  };
}

function addAlias([from, target = '']: Arguments, scope: Scope, isPattern: boolean): void {
  const path = target[0] === '/' ? target : scope.path(target);
  const map = (isPattern ? mapByPattern : mapByPrefix)(from, path);
  const { source, frame } = scope;
  const alias: wsgi.ScriptAlias = { path, map, prefix: isPattern ? undefined : from, host: frame.host, source };
  readOptions(alias, ALIAS_OPTIONS, 2, scope);
  scope.append(wsgi.aliases, alias);
}

function parseSubnet(text: string): SubnetTest {
  const subnet = compileSubnet(text);
  if (!subnet) throw new ConfigError(`takes addresses or networks, got "${text}"`);
  return subnet;
}

const hashSeed: ValueType<string> = {
  syntax: 'random|number',
  parse: (text) => (text === 'random' ? text : String(parseInteger(text, 'the seed', 0, 2 ** 32 - 1))),
};

const value = <T>(
  name: string,
  setting: Setting<T>,
  type: ValueType<T>,
  placement: Pick<Directive, 'contexts' | 'override'>,
  help: string,
): Directive => valueDirective(setting, type, { name, ...placement, help });

const routing: Directive[] = [
  {
    name: 'WSGIScriptAlias',
    syntax: 'path file|directory [option=value ...]',
    arity: [2, MANY],
    ...PER_HOST,
    help: 'Maps a URL and all below it to a Python application. Alias comes first, wherever it stands.',
    apply: (args, scope) => addAlias(args, scope, false),
  },
  {
    name: 'WSGIScriptAliasMatch',
    syntax: 'regex file|directory [option=value ...]',
    arity: [2, MANY],
    ...PER_HOST,
    help: 'Like WSGIScriptAlias, building the file name from `$1` to `$9`. What follows the match is the path info.',
    apply: (args, scope) => addAlias(args, scope, true),
  },
  {
    name: 'WSGIDaemonProcess',
    syntax: 'name [option=value ...]',
    arity: [1, MANY],
    ...PER_HOST,
    help: 'Defines a group of Python processes, with its user and limits.',
    apply: addDaemon,
  },
  {
    name: 'WSGIImportScript',
    syntax: 'file process-group=name application-group=name',
    arity: [1, MANY],
    ...PER_HOST,
    help: 'Loads a script whenever a process of those groups starts.',
    apply: addImport,
  },
  {
    name: 'WSGIRestrictProcess',
    syntax: 'group ...',
    arity: [1, MANY],
    ...NOT_IN_HTACCESS,
    help: 'The only process groups that may be used. Any other gets 500.',
    apply: (groups, scope) => scope.set(wsgi.allowedProcessGroups, groups),
  },
  value('WSGIProcessGroup', wsgi.processGroup, anyText('name'), NOT_IN_HTACCESS, 'The WSGIDaemonProcess to run in.'),
  value(
    'WSGIApplicationGroup',
    wsgi.applicationGroup,
    anyText('name'),
    NOT_IN_HTACCESS,
    'Applications with the same name here share their processes.',
  ),
  value('WSGIRestrictEmbedded', wsgi.restrictsEmbedded, onOff, SERVER_WIDE, 'A script in no daemon group gets 500.'),
];

const requests: Directive[] = [
  value('WSGICallableObject', wsgi.callableObject, anyText('name'), FILE_INFO, "The application's name in its script."),
  value('WSGIPassAuthorization', wsgi.passesAuthorization, onOff, FILE_INFO, 'Passes the Authorization header.'),
  value('WSGIScriptReloading', wsgi.reloadsScripts, onOff, FILE_INFO, 'Restarts a process when its script changes.'),
  value(
    'WSGIErrorOverride',
    wsgi.overridesErrors,
    onOff,
    FILE_INFO,
    "Replaces the error pages of a daemon group's applications with the server's.",
  ),
  value('WSGIChunkedRequest', wsgi.acceptsChunked, onOff, FILE_INFO, 'Takes a chunked body, instead of answering 411.'),
  value(
    'WSGIMapHEADToGET',
    wsgi.mapsHeadToGet,
    oneOf('On', 'Off', 'Auto'),
    FILE_INFO,
    'With On, an application sees HEAD as GET.',
  ),
  {
    name: 'WSGITrustedProxyHeaders',
    syntax: 'header ...',
    arity: [1, MANY],
    ...FILE_INFO,
    help: "The headers from which an application learns the client's address, and the scheme, host and path it asked for.",
    apply: (names, scope) =>
      scope.set(
        wsgi.trustedProxyHeaders,
        names.map((name) => `HTTP_${name.replaceAll('-', '_').toUpperCase()}`),
      ),
  },
  {
    name: 'WSGITrustedProxies',
    syntax: 'address|network ...',
    arity: [1, MANY],
    ...FILE_INFO,
    help: 'The only clients whose WSGITrustedProxyHeaders count.',
    apply: (networks, scope) => scope.set(wsgi.trustedProxies, networks.map(parseSubnet)),
  },
];

const interpreter: Directive[] = [
  value('WSGIPythonHome', wsgi.pythonHome, serverPath, SERVER_WIDE, 'The virtual environment whose Python runs.'),
  value(
    'WSGIPythonPath',
    wsgi.pythonPath,
    { syntax: 'directory[:directory...]', parse: splitPath },
    SERVER_WIDE,
    'Where scripts in no daemon group look first for modules.',
  ),
  value(
    'WSGIPythonEggs',
    wsgi.pythonEggs,
    anyText('directory'),
    SERVER_WIDE,
    'PYTHON_EGG_CACHE, outside daemon groups.',
  ),
  value('WSGIPythonOptimize', wsgi.pythonOptimize, integer('levels'), SERVER_WIDE, 'Sets PYTHONOPTIMIZE.'),
  value('WSGIPythonHashSeed', wsgi.pythonHashSeed, hashSeed, SERVER_WIDE, 'Sets PYTHONHASHSEED.'),
  value('WSGIDontWriteBytecode', wsgi.skipsBytecode, onOff, SERVER_WIDE, 'Keeps Python from writing .pyc files.'),
  value('WSGIRestrictSignal', wsgi.restrictsSignals, onOff, SERVER_WIDE, "Ignores an application's signal handlers."),
  value('WSGIRestrictStdin', wsgi.restrictsStdin, onOff, SERVER_WIDE, 'Makes any use of sys.stdin an error.'),
  value('WSGIRestrictStdout', wsgi.restrictsStdout, onOff, SERVER_WIDE, 'Makes any use of sys.stdout an error.'),
  {
    name: 'WSGIPythonWarnings',
    syntax: 'filter',
    arity: [1, 1],
    ...SERVER_WIDE,
    help: "Adds a filter, as Python's -W does.",
    apply: ([filter], scope) => scope.append(wsgi.pythonWarnings, filter),
  },
];

export const wsgiDirectives: Directive[] = [
  ...routing,
  ...requests,
  ...interpreter,
  ...inert('WSGISocketPrefix WSGISocketRotation WSGIAcceptMutex', 'each process has a private socket of its own'),
  ...inert('WSGILazyInitialization WSGIDestroyInterpreter', 'Python never runs inside the server'),
  ...inert('WSGIVerboseDebugging', "it adds lines about mod_wsgi's own workings to the log"),
  ...inert('WSGIServerMetrics', 'the Python module mod_wsgi has no metrics here'),
  ...inert('WSGICaseSensitivity', 'file names on Linux have case'),
  ...inert('WSGIEnableSendfile', 'it only chooses how a file is copied', FILE_INFO),
  ...inert('WSGIIgnoreActivity', 'it only lets a process be ended for inactivity sooner', FILE_INFO),
  ...inert('WSGIGroupAuthoritative', 'it only tunes WSGIAuthGroupScript, which is refused', {
    contexts: ANYWHERE,
    override: ['AuthConfig'],
  }),
  offOnly('WSGIPassApacheRequest', ANYWHERE, "there is no request of Apache's to pass"),
  ...unsupported(
    'WSGIAccessScript WSGIAuthUserScript WSGIAuthGroupScript',
    'check in the application, or in a FastCGI program named by FcgidAccessChecker, FcgidAuthenticator or FcgidAuthorizer',
  ),
  ...unsupported('WSGIDispatchScript', 'set a variable with RewriteRule, and write WSGIProcessGroup %{ENV:name}'),
  ...unsupported('WSGIHandlerScript', 'map the script with WSGIScriptAlias, and hand it the files with Action'),
  ...unsupported(
    'WSGINewRelicConfigFile WSGINewRelicEnvironment',
    "call newrelic.agent.initialize() in the application's script",
  ),
];
