import type { Module } from '../module.ts';

export const cgiModules: Module[] = [];
