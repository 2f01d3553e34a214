import type { Module } from './module.ts';

export const reqtimeoutModule: Module = { name: 'reqtimeout', directives: [] };
