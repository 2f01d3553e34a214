import type { Module } from './module.ts';

export const userdirModule: Module = { name: 'userdir', directives: [] };
