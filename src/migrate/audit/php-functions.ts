// Finds the scripts that call a function which only mod_php has.
import { loadedNameOf } from '../../config/registry.ts';
import { PHP_VERSIONS } from '../../modules/php/settings.ts';
import { trim } from '../../support/bytes.ts';
import { readBoundedFile } from '../../support/file-cache.ts';
import type { Finding } from './finding.ts';
import type { Survey } from './survey.ts';

const MAX_SCRIPTS = 100_000;
const MAX_SCRIPT_BYTES = 2 * 1024 * 1024;
const MAX_FINDINGS = 200;
const SCRIPT_NAME = /\.(?:php\d?|phtml|inc|module)$/;

const NAMES =
  'virtual|apache_(?:get_modules|get_version|getenv|setenv|note|lookup_uri|response_headers|child_terminate)';
/** With what stands before the name, if that makes it a method, a variable, a class or a definition. */
const CALL = new RegExp(`(->|::|\\$|\\w\\\\|\\bfunction\\s{1,20}&?|\\bnew\\s{1,20})?\\b(${NAMES})\\s{0,20}\\(`, 'gi');
/** Comments, strings, and the text outside PHP's tags. Each ends with the file at the latest. */
const NO_CODE =
  /(?:^|\?>)[\s\S]*?(?:<\?|$)|\/\*[\s\S]*?(?:\*\/|$)|(?:\/\/|#)(?:(?!\?>).)*|'(?:[^'\\]|\\[\s\S])*'?|"(?:[^"\\]|\\[\s\S])*"?/g;

function textOf(file: string): string {
  try {
    return readBoundedFile(file, MAX_SCRIPT_BYTES).content.toString('latin1');
  } catch {
    return '';
  }
}

/** One finding for each function, at its first call. */
function callsIn(file: string): Finding[] {
  const text = textOf(file);
  if (text.search(CALL) < 0) return [];
  const code = text.replace(NO_CODE, (skipped) => skipped.replace(/[^\n]/g, ' '));
  const found = new Map<string, Finding>();
  for (const { 1: before, 2: written = '', index } of code.matchAll(CALL)) {
    const name = written.toLowerCase();
    if (before || found.has(name)) continue;
    const line = code.slice(0, index).split('\n').length;
    const isTested = new RegExp(`(?:function_exists|is_callable)\\s*\\(\\s*["']\\\\?${name}["']`, 'i').test(text);
    const outcome = isTested ? 'the script tests for it, and goes without' : 'the call ends the script with an error';
    found.set(name, {
      severity: isTested ? 'note' : 'warning',
      kind: 'mod-php',
      message: `calls ${name}(), which mod_php has and php-fpm lacks: ${outcome}`,
      source: { file, line, text: trim(text.split('\n', line).at(-1) ?? '').slice(0, 200), from: undefined },
    });
  }
  return [...found.values()];
}

export function callsOfModPhp({ runtime, roots }: Survey): Finding[] {
  const { loadedModules, loadModuleLines } = runtime.config.snapshot;
  const source = loadModuleLines.get(loadedNameOf(PHP_VERSIONS, loadedModules) ?? '');
  if (!source) return [];
  const scripts = new Set(
    [...new Set(roots.flatMap(({ listings }) => listings))].flatMap(({ directory, names }) =>
      names.filter((name) => SCRIPT_NAME.test(name)).map((name) => directory + name),
    ),
  );
  const all = [...scripts].slice(0, MAX_SCRIPTS).flatMap(callsIn);
  const findings = all.sort((one, other) => other.severity.localeCompare(one.severity)).slice(0, MAX_FINDINGS);
  if (scripts.size <= MAX_SCRIPTS && all.length <= MAX_FINDINGS) return findings;
  const message = `only ${MAX_SCRIPTS} scripts are searched for the functions of mod_php, and ${MAX_FINDINGS} calls listed`;
  return [...findings, { severity: 'note', kind: 'skipped', message, source }];
}
