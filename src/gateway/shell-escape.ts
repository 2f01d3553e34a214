const SHELL_CHARACTERS = /[&;`'"|*?~<>^()[\]{}$\\\n]/g;

/** What Apache does to a decoded query before a program sees it. The text ends at a NUL. */
export function escapeForShell(text: string): string {
  return text.replace(/\0.*/s, '').replace(SHELL_CHARACTERS, '\\$&');
}
