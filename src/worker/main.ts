import '../support/no-debugger.ts';

(await import('../support/process-name.ts')).setProcessName(process.argv0.replace(/: worker$/, ''));
await import('./run.ts');
