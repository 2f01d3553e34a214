import type { Module } from './module.ts';

export const actionsModule: Module = { name: 'actions', directives: [] };
