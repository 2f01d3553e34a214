import { fetchWhole } from '../support/client.js';

const MAX_REDIRECTS = 5;

/** As much of a browser as a login needs: cookies, forms and redirects. It never leaves its own server. */
export class Visitor {
  cookies = new Map();

  constructor(port) {
    this.port = port;
    this.origin = `http://localhost:${port}`;
  }

  /** The answer also has `path`, where the redirects ended. */
  async get(path, options = {}, redirects = 0) {
    const cookie = [...this.cookies].map((pair) => pair.join('=')).join('; ');
    const headers = { host: `localhost:${this.port}`, ...(cookie && { cookie }), ...options.headers };
    const answer = await fetchWhole(this.port, path, { ...options, headers });
    for (const line of [answer.headers['set-cookie'] ?? []].flat()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (/max-age=0/i.test(line)) this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
    if (!answer.headers.location) return { ...answer, path };
    const next = new URL(answer.headers.location, this.origin + path);
    if (next.origin !== this.origin || redirects === MAX_REDIRECTS) throw new Error(`${path} redirects to ${next}`);
    return this.get(next.pathname + next.search, {}, redirects + 1);
  }

  /** Multipart when one of the fields is a File. */
  async post(path, fields) {
    const hasFile = Object.values(fields).some((value) => value instanceof File);
    const form = hasFile ? new FormData() : new URLSearchParams();
    for (const [name, value] of Object.entries(fields)) form.append(name, value);
    const encoded = new Response(form);
    const headers = { 'content-type': encoded.headers.get('content-type') };
    return this.get(path, { method: 'POST', headers, body: Buffer.from(await encoded.arrayBuffer()) });
  }
}

/** The value of the first input of that name in a page. */
export function fieldOf({ text, path }, name) {
  const input = text.match(/<input\b[^>]*>/g)?.find((tag) => tag.includes(`name="${name}"`));
  if (!input) throw new Error(`${path} has no field ${name}: ${text.slice(0, 500)}`);
  return /value="([^"]*)"/.exec(input)?.[1] ?? '';
}

/** A PNG of one pixel, with `extra` after its end, where viewers ignore it. */
export function png(extra) {
  const pixel = 'iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mP8z8BQDwAEhQGAhKmMIQAAAABJRU5ErkJggg==';
  return Buffer.concat([Buffer.from(pixel, 'base64'), extra]);
}
