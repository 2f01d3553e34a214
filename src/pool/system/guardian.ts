import { type ChildProcess, spawn } from 'node:child_process';

// Each line is the whole list of process groups. The input ends when the supervisor does, however it dies.
// `add_family` does what `familyOf` does.
const SCRIPT = `trap '' HUP INT TERM
while read -r line; do groups=$line; done
add_family() {
  children=
  read -r children < /proc/$1/task/$1/children
  for child in $children; do groups="$groups -$child"; add_family $child; done
}
for group in $groups; do add_family \${group#-}; done
[ -n "$groups" ] && kill -s TERM -- $groups
for second in 1 2 3; do
  left=
  for group in $groups; do kill -s 0 -- $group && left="$left $group"; done
  [ -z "$left" ] && exit
  groups=$left
  sleep 1
done
kill -s KILL -- $groups`;

/** A small shell that ends our programs if the supervisor is killed. Node cannot ask the kernel to do that. */
export class Guardian {
  private readonly groups = new Set<number>();
  private shell: ChildProcess | undefined;

  watch(group: number): void {
    this.groups.add(group);
    this.update();
  }

  forget(group: number): void {
    if (this.groups.delete(group) && this.shell) this.update();
  }

  /** Resolves when the shell is gone, and with it whatever it still watched. */
  dismiss(): Promise<void> {
    const { shell } = this;
    this.shell = undefined;
    if (!shell?.pid) return Promise.resolve();
    shell.stdin?.end();
    return new Promise((resolve) => shell.once('exit', () => resolve()));
  }

  private update(): void {
    try {
      this.shell ??= this.start();
    } catch {
      // Out of memory. The program that has just been started must not be lost track of for that.
      return;
    }
    this.shell.stdin?.write(`${[...this.groups].map((group) => -group).join(' ')}\n`);
  }

  private start(): ChildProcess {
    // In the environment, the script does not fill the screen of `ps`.
    const env = { PATH: '/usr/bin:/bin', SCRIPT };
    const shell = spawn('/bin/sh', ['-c', 'eval "$SCRIPT"', 'fcgidd-guardian'], {
      cwd: '/',
      env,
      detached: true,
      stdio: ['pipe', 'ignore', 'ignore'],
    });
    // The next change of the list starts another.
    const lost = (): void => {
      if (this.shell === shell) this.shell = undefined;
    };
    shell.on('error', lost).on('exit', lost).stdin?.on('error', lost);
    return shell;
  }
}
