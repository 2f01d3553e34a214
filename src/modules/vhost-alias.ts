import type { Module } from './module.ts';

export const vhostAliasModule: Module = { name: 'vhost_alias', directives: [] };
