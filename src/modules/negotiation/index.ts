import type { Module } from '../module.ts';

export const negotiationModule: Module = { name: 'negotiation', directives: [] };
