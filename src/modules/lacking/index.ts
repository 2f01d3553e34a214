import type { Module } from '../module.ts';
import { authenticationEntries } from './authentication.ts';
import { contentEntries } from './content.ts';
import { lacking } from './declare.ts';
import { languageEntries } from './languages.ts';
import { operationEntries } from './operation.ts';
import { proxyEntries } from './proxying.ts';
import { thirdPartyEntries } from './third-party.ts';

const entries = [
  ...authenticationEntries,
  ...contentEntries,
  ...operationEntries,
  ...proxyEntries,
  ...languageEntries,
  ...thirdPartyEntries,
];

export const lackingModules: Module[] = entries.map(lacking);
