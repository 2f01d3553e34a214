// What would keep a Python application from answering.
import type { Host } from '../../config/server-config.ts';
import type { Source } from '../../config/source.ts';
import { prepareFileRequest } from '../../http/phases.ts';
import { daemonNamed, groupFault } from '../../modules/wsgi/groups.ts';
import { handleWsgiScript } from '../../modules/wsgi/handler.ts';
import { INERT_DAEMON_OPTIONS } from '../../modules/wsgi/options.ts';
import { matchedAlias, variableIn } from '../../modules/wsgi/route.ts';
import * as wsgi from '../../modules/wsgi/settings.ts';
import { fileInfoIfReachable, isRegularFile } from '../../support/file-info.ts';
import { directoryOf } from '../../support/url.ts';
import { pythonFault, wsgiStartFault } from '../wsgi-fault.ts';
import type { Finding, Subject } from './finding.ts';
import type { Survey } from './survey.ts';

/** The message is undefined for a line that is sound. */
type LineFault = [source: Source, message: string | undefined];

function missingScript({ path, source }: wsgi.Script): LineFault {
  const variable = path.indexOf('$');
  const fixed = variable < 0 ? path : directoryOf(path.slice(0, variable));
  // In `/srv/app.wsgi/$1` the fixed part is the script itself.
  const exists = fileInfoIfReachable(fixed.replace(/(?<=.)\/+$/, '')) !== undefined;
  return [source, exists ? undefined : `the WSGI script ${fixed} does not exist`];
}

function unusableGroups({ config }: Subject): LineFault[] {
  return [...config.hosts.map((host) => ({ host, layer: host.layer })), ...config.sections].flatMap(
    ({ host, layer }): LineFault[] => {
      const [name, source] = [layer.own(wsgi.processGroup), layer.sourceOf(wsgi.processGroup)];
      if (!name || !source || name === wsgi.GLOBAL || variableIn(name)) return [];
      // A line of the main server may be meant for the one virtual host that owns the group.
      const user = host.main ? host : (daemonNamed(name, config)?.host ?? host);
      const fault = groupFault(name, user, config);
      return [[source, fault && `its scripts get 500: ${fault}`]];
    },
  );
}

/** Takes the application's own URL through the phases, since any section may choose or restrict its group. */
async function requestFault(alias: wsgi.ScriptAlias, host: Host, survey: Survey): Promise<string | undefined> {
  const request = survey.requestFor(host, alias.path);
  Object.assign(request, { uri: alias.prefix, target: alias.prefix, isOnlyNamed: true });
  request.setNote(matchedAlias, alias);
  survey.runtime.logged.length = 0;
  const refusal = await prepareFileRequest(request);
  const group = alias.processGroup ?? request.settings.get(wsgi.processGroup);
  // A rewrite rule may set the variable, and those of the server config have not run.
  if (!refusal && variableIn(group)) return undefined;
  const outcome = refusal || handleWsgiScript(request);
  if (typeof outcome !== 'number') return wsgiStartFault(request);
  const reason = survey.runtime.logged.at(-1);
  return reason && (outcome === 500 || !refusal) ? `${alias.prefix} gets ${outcome}: ${reason}` : undefined;
}

async function aliasFaults(alias: wsgi.ScriptAlias, { kind, config }: Subject, survey: Survey): Promise<LineFault[]> {
  const faults = [missingScript(alias)];
  if (kind !== 'config' || alias.prefix === undefined || !isRegularFile(fileInfoIfReachable(alias.path))) {
    const daemon = daemonNamed(alias.processGroup ?? alias.host.settings.get(wsgi.processGroup), config);
    return [...faults, [alias.source, daemon ? undefined : pythonFault(undefined, config)]];
  }
  // Every virtual host inherits an alias of the main server, and one that can serve it shows the line to be sound.
  let first: string | undefined;
  for (const host of alias.host.main ? [alias.host] : config.hosts) {
    const fault = await requestFault(alias, host, survey);
    if (!fault) return faults;
    first ??= fault;
  }
  return [...faults, [alias.source, first]];
}

function inertOptions({ lines }: Subject): Finding[] {
  return lines
    .filter(({ declared }) => declared === 'WSGIDaemonProcess')
    .flatMap(({ args, source }) =>
      Object.entries(INERT_DAEMON_OPTIONS)
        .filter(([name]) => args.some((arg) => arg.startsWith(`${name}=`)))
        .map(([name, reason]) => ({
          severity: 'note',
          kind: 'inert',
          message: `the option ${name} has no effect: ${reason}`,
          source,
        })),
    );
}

export async function checkWsgi(subject: Subject, survey: Survey): Promise<Finding[]> {
  const { config, kind } = subject;
  const { layer } = config.main;
  const faults = [
    ...[...(layer.own(wsgi.daemons)?.values() ?? [])].map((one): LineFault => [one.source, pythonFault(one, config)]),
    ...[...(layer.own(wsgi.imports)?.values() ?? [])].flat().map(missingScript),
    ...unusableGroups(subject),
  ];
  for (const alias of config.hosts.flatMap((host) => host.layer.own(wsgi.aliases) ?? []))
    faults.push(...(await aliasFaults(alias, subject, survey)));
  const severity = kind === 'config' ? 'error' : 'note';
  return [
    ...faults.flatMap(([source, message]): Finding[] =>
      message ? [{ severity, kind: 'environment', message, source }] : [],
    ),
    ...inertOptions(subject),
  ];
}
