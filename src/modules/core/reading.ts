// Directives without `apply`: config/reader.ts carries them out while the file is read.

import { ANYWHERE, type HonouredDirective, MAIN_SERVER } from '../../config/directive.ts';
import type { Module } from '../module.ts';
import { EVERYWHERE } from '../placements.ts';

const MANY = Number.POSITIVE_INFINITY;

function conditional(name: string, subject: string, when: string): HonouredDirective {
  return {
    name,
    syntax: `[!]${subject}`,
    arity: [1, MANY],
    ...EVERYWHERE,
    help: `Its contents count only if ${when}.`,
  };
}

export const readingDirectives: HonouredDirective[] = [
  {
    name: 'ServerRoot',
    syntax: 'directory',
    arity: [1, 1],
    contexts: MAIN_SERVER,
    default: "the config's directory, or the one above if that is named conf",
    help: 'What relative paths start from.',
  },
  {
    name: 'Include',
    syntax: 'path',
    arity: [1, 1],
    contexts: ANYWHERE,
    help: 'Reads a file, a directory, or all that a wildcard matches.',
  },
  {
    name: 'IncludeOptional',
    syntax: 'path',
    arity: [1, 1],
    contexts: ANYWHERE,
    help: 'Like Include, but finding nothing is fine.',
  },
  {
    name: 'Define',
    syntax: 'name [value]',
    arity: [1, 2],
    contexts: ANYWHERE,
    help: 'Defines a name for IfDefine, and a value for `${name}`.',
  },
  { name: 'UnDefine', syntax: 'name', arity: [1, 1], contexts: ANYWHERE, help: 'Undoes Define or `-D`.' },
  conditional('<IfDefine', 'name', 'the name is defined'),
  conditional('<IfModule', 'module', 'the module is loaded; `fcgidd_module` always is'),
  conditional('<IfFile', 'path', 'the file exists when the config is read'),
  conditional('<IfDirective', 'name', 'a loaded module has that directive'),
  conditional('<IfSection', 'name', 'a loaded module has that section'),
];

export const soModule: Module = {
  name: 'so',
  presence: 'always',
  directives: [
    {
      name: 'LoadModule',
      syntax: 'name_module file',
      arity: [2, 2],
      contexts: MAIN_SERVER,
      help: 'Makes IfModule true for the module. The file is not opened.',
    },
    { name: 'LoadFile', status: 'inert', contexts: MAIN_SERVER, reason: 'no shared library is loaded' },
  ],
};

export const versionModule: Module = {
  name: 'version',
  presence: 'always',
  directives: [
    {
      name: '<IfVersion',
      syntax: '[[!]operator] version',
      arity: [1, 3],
      ...EVERYWHERE,
      help: 'Its contents count only if the Apache version that fcgidd matches compares so.',
    },
  ],
};

export const macroModule: Module = {
  name: 'macro',
  directives: [
    {
      name: '<Macro',
      syntax: 'name [$parameter ...]',
      arity: [1, MANY],
      ...EVERYWHERE,
      help: 'Defines a piece of config with parameters.',
    },
    { name: 'Use', syntax: 'name [argument ...]', arity: [1, MANY], ...EVERYWHERE, help: 'Expands a macro.' },
    { name: 'UndefMacro', syntax: 'name', arity: [1, 1], ...EVERYWHERE, help: 'Forgets a macro.' },
  ],
};
