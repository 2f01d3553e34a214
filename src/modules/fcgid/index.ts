import { launchers } from '../../application/launcher.ts';
import { FCGID_HANDLER } from '../handler-names.ts';
import type { Module } from '../module.ts';
import { checkerDirectives } from './checkers/directives.ts';
import { fcgidDirectives } from './directives.ts';
import { handleFcgidScript } from './handler.ts';
import { fcgidLauncher } from './launcher.ts';
import { supervisePool } from './supervise.ts';

export const fcgidModule: Module = {
  name: 'fcgid',
  directives: [...fcgidDirectives, ...checkerDirectives],
  handlers: { [FCGID_HANDLER]: handleFcgidScript },
  provides: [launchers.offer('fcgid', fcgidLauncher)],
  supervise: supervisePool,
};
