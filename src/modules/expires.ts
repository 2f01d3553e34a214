import type { Module } from './module.ts';

export const expiresModule: Module = { name: 'expires', directives: [] };
