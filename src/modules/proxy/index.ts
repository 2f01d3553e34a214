import type { Module } from '../module.ts';

export const proxyModules: Module[] = [];
