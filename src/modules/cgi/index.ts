import { ANYWHERE, atHomeIn, inert, MAIN_SERVER, valueDirective } from '../../config/directive.ts';
import { duration, integer } from '../../config/values.ts';
import { CGI_HANDLER, CGI_TYPE } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { handleScript } from './handler.ts';
import { resourceLimitDirectives } from './resource-limits.ts';
import { cgidScriptTimeout, cgiScriptTimeout, maxScripts } from './settings.ts';
import { superviseScripts } from './supervise.ts';

const TIMEOUT = { contexts: ANYWHERE, default: 'Timeout', help: 'How long a CGI script may be silent.' };

const cgiModule: Module = {
  name: 'cgi',
  directives: [
    valueDirective(cgiScriptTimeout, duration, { name: 'CGIScriptTimeout', ...TIMEOUT }),
    valueDirective(maxScripts, integer('scripts', 1), {
      name: 'FcgiddMaxCGIScripts',
      contexts: MAIN_SERVER,
      help: 'How many CGI scripts run at once. Further requests wait for their turn.',
    }),
    ...resourceLimitDirectives,
    ...atHomeIn(
      ['cgi', 'cgid'],
      inert('ScriptLog ScriptLogBuffer ScriptLogLength', "a script's failures and standard error go to ErrorLog"),
    ),
  ],
  handlers: { [CGI_HANDLER]: handleScript, [CGI_TYPE]: handleScript },
  supervise: superviseScripts,
};

/** Apache has two modules for the same job. Here either name switches on the one above. */
const cgidModule: Module = {
  name: 'cgid',
  directives: [
    valueDirective(cgidScriptTimeout, duration, { name: 'CGIDScriptTimeout', ...TIMEOUT }),
    ...inert('ScriptSock', 'the supervisor starts scripts, and hands their pipes to the workers'),
  ],
};

export const cgiModules: Module[] = [cgiModule, cgidModule];
