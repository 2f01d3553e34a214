import type { Module } from '../module.ts';

export const filterModules: Module[] = [];
