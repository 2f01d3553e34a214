import type { Module } from '../module.ts';

export const rewriteModule: Module = { name: 'rewrite', directives: [] };
