/** How long this process has run on a core. Unlike the clock, it does not count what other processes take. */
export function processorMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}
