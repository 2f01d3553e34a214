import { posix } from 'node:path';
import type { Scope } from '../../config/scope.ts';
import { ConfigError } from '../../config/source.ts';
import { logTargets } from '../../http/error-log.ts';
import { trim } from '../../support/bytes.ts';
import { fileInfo, isDirectory } from '../../support/file-info.ts';

function lacksDirectory(path: string): boolean {
  try {
    return !isDirectory(fileInfo(posix.dirname(path)));
  } catch {
    // Closed to whoever is only checking the config. The supervisor finds out when it opens the file.
    return false;
  }
}

function resolveTarget(text: string, scope: Scope): string {
  const { config } = scope;
  if (!text.startsWith('|')) {
    const path = config.ownPath(scope.path(text));
    if (scope.checksFiles && lacksDirectory(path))
      throw new ConfigError(`cannot write to ${path}: create ${posix.dirname(path)} first`, 'absent');
    return path;
  }
  const command = trim(text.replace(/^\|\|?/, ''));
  if (command === '' || command === '$') throw new ConfigError('needs a program after the "|"');
  return `|${command}`;
}

/** Reads a log's file name or `|program`, and has the supervisor open it. */
export function declareLog(text: string, scope: Scope): string {
  const { layer } = scope.config.main;
  const target = resolveTarget(text, scope);
  const targets = (layer.own(logTargets) ?? new Map()) as Map<string, typeof scope.source>;
  if (!targets.has(target)) layer.set(logTargets, targets.set(target, scope.source), scope.source);
  return target;
}
