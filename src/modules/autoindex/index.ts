import type { Module } from '../module.ts';

export const autoindexModule: Module = { name: 'autoindex', directives: [] };
