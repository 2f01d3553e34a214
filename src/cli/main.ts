#!/usr/bin/env node
import '../support/no-debugger.ts';

await import('./run.ts');
