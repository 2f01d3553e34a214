import type { Module } from '../module.ts';

export const lackingModules: Module[] = [];
