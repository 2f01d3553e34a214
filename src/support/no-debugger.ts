// Without a listener SIGUSR1, httpd's signal for a reload, opens Node's debugger to every user of the machine. An entry
// point imports nothing but this statically, since all such imports are loaded before any of them runs.
process.on('SIGUSR1', () => {});
