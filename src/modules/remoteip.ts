import type { Module } from './module.ts';

export const remoteipModule: Module = { name: 'remoteip', directives: [] };
