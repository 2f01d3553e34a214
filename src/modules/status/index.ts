import type { Module } from '../module.ts';

export const statusModule: Module = { name: 'status', directives: [] };
