// The elements that need nothing but the page's own variables.
import { accepted } from './attributes.ts';
import { decodeEntities, encodeEntities, recode } from './codings.ts';
import type { ElementHandler } from './page.ts';
import { ElementError } from './scanner.ts';
import { setTimes, setVariable } from './variables.ts';

export const config: ElementHandler = async (attributes, page) => {
  for (const [name, written] of accepted(attributes, 'errmsg', 'echomsg', 'timefmt', 'sizefmt')) {
    const value = page.interpolate(written);
    if (name === 'sizefmt' && value !== 'bytes' && value !== 'abbrev')
      throw new ElementError('takes bytes or abbrev for sizefmt');
    page.config[name] = value;
    if (name === 'timefmt') setTimes(page.document, value);
    await page.giveWay();
  }
};

export const echo: ElementHandler = async (attributes, page) => {
  const codings = { decoding: 'none', encoding: 'entity' };
  for (const [name, written] of accepted(attributes, 'var', 'decoding', 'encoding')) {
    if (name !== 'var') codings[name] = written;
    else {
      const value = page.variable(page.interpolate(decodeEntities(written)));
      await page.send(value === undefined ? page.config.echomsg : recode(value, codings));
    }
  }
};

export const set: ElementHandler = async (attributes, page) => {
  if (attributes.length < 2) throw new ElementError('needs var and value');
  const codings = { decoding: 'none', encoding: 'none' };
  let variable: string | undefined;
  for (const [name, written] of accepted(attributes, 'var', 'value', 'decoding', 'encoding')) {
    if (name === 'var') variable = page.interpolate(decodeEntities(written));
    else if (name !== 'value') codings[name] = written;
    else if (variable === undefined) throw new ElementError('needs var before value');
    else setVariable(page.request.env, variable, recode(page.interpolate(written), codings));
    await page.giveWay();
  }
};

export const printenv: ElementHandler = async (attributes, page) => {
  if (attributes.length > 0) throw new ElementError('takes no attributes');
  for (const { name, value } of page.request.env.entries) await page.send(encodeEntities(`${name}=${value}\n`));
};
