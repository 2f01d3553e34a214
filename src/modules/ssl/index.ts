import type { Module } from '../module.ts';

export const sslModules: Module[] = [];
