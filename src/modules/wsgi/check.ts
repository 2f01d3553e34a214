// What can be told about the names of groups once the whole config is read.
import type { ServerConfig } from '../../config/server-config.ts';
import type { Setting } from '../../config/settings.ts';
import { daemonNamed, groupFault } from './groups.ts';
import { variableIn } from './route.ts';
import * as wsgi from './settings.ts';

/** As on Apache, a faulty option stops the start, while a faulty WSGIProcessGroup only fails its requests. */
function checkProcessGroup({ processGroup, host, source }: wsgi.Script, config: ServerConfig): void {
  if (processGroup === undefined || processGroup.startsWith('%{')) return;
  const fault = groupFault(processGroup, host, config);
  const kind = daemonNamed(processGroup, config) ? 'invalid' : 'absent';
  if (fault) config.report('error', `process-group cannot be used: ${fault}`, source, kind);
}

/** Processes start for requests, so a script that is imported where none arrives would silently never run. */
function checkImportsRun(imports: readonly wsgi.Script[], aliases: readonly wsgi.Script[], config: ServerConfig): void {
  const layers = [...config.hosts, ...config.sections].map(({ layer }) => layer);
  const chooser = (setting: Setting<string>, option: 'processGroup' | 'applicationGroup') => {
    const names = new Set([...layers.map((layer) => layer.own(setting)), ...aliases.map((alias) => alias[option])]);
    const isOpen = [...names].some((name) => name && (variableIn(name) || /^%\{(?:SERVER|HOST)/.test(name)));
    return (script: wsgi.Script): boolean => isOpen || names.add(setting.fallback).has(script[option]);
  };
  const choosesProcess = chooser(wsgi.processGroup, 'processGroup');
  const choosesApplication = chooser(wsgi.applicationGroup, 'applicationGroup');
  for (const script of imports) {
    if (choosesProcess(script) && (choosesApplication(script) || script.applicationGroup?.includes('|'))) continue;
    const message =
      'WSGIImportScript never runs here, since no request goes to its groups: run the script as a service of its own';
    config.report('warning', message, script.source);
  }
}

export function checkGroupNames(config: ServerConfig): void {
  const aliases = config.hosts.flatMap(({ layer }) => layer.own(wsgi.aliases) ?? []);
  const imports = [...(config.main.layer.own(wsgi.imports)?.values() ?? [])].flat();
  for (const script of [...aliases, ...imports]) checkProcessGroup(script, config);
  if (imports.length > 0) checkImportsRun(imports, aliases, config);
}
