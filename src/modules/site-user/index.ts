import type { Module } from '../module.ts';
import { requireRoot } from './assign.ts';
import { itkModule } from './itk.ts';
import { ruid2Module } from './ruid2.ts';

/** One check at start serves both. */
export const siteUserModules: readonly Module[] = [itkModule, { ...ruid2Module, supervise: requireRoot }];
