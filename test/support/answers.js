/** Files under www/ that hold their own names. */
export const pages = (names) => Object.fromEntries(names.split(/\s+/).map((name) => [`www/${name}`, name]));

/** An answer in a few words: the body of a 200, the status and Location of a redirect, or else the status. */
export function gist({ status, headers, text }) {
  if (status === 200) return text;
  return headers.location ? `${status} ${headers.location.replace('http://main.test', '')}` : status;
}

/** Asks for each path of `expected`, and compares the gists. */
export async function answers(t, site, expected, options) {
  for (const [path, wanted] of Object.entries(expected)) {
    t.equal(gist(await site.get(path, options)), typeof wanted === 'string' ? site.fill(wanted) : wanted, path);
  }
}
