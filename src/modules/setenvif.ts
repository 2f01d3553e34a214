import type { Module } from './module.ts';

export const setenvifModule: Module = { name: 'setenvif', directives: [] };
