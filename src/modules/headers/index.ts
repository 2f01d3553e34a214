import type { Module } from '../module.ts';

export const headersModule: Module = { name: 'headers', directives: [] };
