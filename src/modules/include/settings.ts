import { type Directive, inert, type ValueType, valueDirective } from '../../config/directive.ts';
import { defineSetting } from '../../config/settings.ts';
import { ConfigError } from '../../config/source.ts';
import { anyText, oneOf, onOff } from '../../config/values.ts';
import { EVERYWHERE, OPTIONS, PER_HOST } from '../placements.ts';

export const xBitHack = defineSetting<'Off' | 'On' | 'Full'>('Off');
export const startTag = defineSetting('<!--#');
export const endTag = defineSetting('-->');
export const errorText = defineSetting('[an error occurred while processing this directive]');
export const timeFormat = defineSetting('%A, %d-%b-%Y %H:%M:%S %Z');
export const undefinedEcho = defineSetting('(none)');
export const usesLegacyExpressions = defineSetting(false);
export const keepsETag = defineSetting(false);
export const keepsLastModified = defineSetting(false);

const tag: ValueType<string> = {
  syntax: 'tag',
  parse(text) {
    if (!/^[^ \t-\r]+$/.test(text)) throw new ConfigError(`takes a tag without blanks, got "${text}"`);
    return text;
  },
};

export const includeDirectives: Directive[] = [
  valueDirective(xBitHack, oneOf('Off', 'On', 'Full'), {
    name: 'XBitHack',
    ...OPTIONS,
    help: 'Processes includes in HTML files that their owner may execute. Full keeps Last-Modified if the group may too.',
  }),
  valueDirective(startTag, tag, { name: 'SSIStartTag', ...PER_HOST, help: 'What an element starts with.' }),
  valueDirective(endTag, tag, { name: 'SSIEndTag', ...PER_HOST, help: 'What an element ends with.' }),
  valueDirective(errorText, anyText('text'), {
    name: 'SSIErrorMsg',
    ...EVERYWHERE,
    help: 'What stands in the page for an element that fails.',
  }),
  valueDirective(timeFormat, anyText('format'), {
    name: 'SSITimeFormat',
    ...EVERYWHERE,
    help: 'How times are written, in the terms of strftime.',
  }),
  valueDirective(undefinedEcho, anyText('text'), {
    name: 'SSIUndefinedEcho',
    ...EVERYWHERE,
    help: 'What `echo` writes for a variable that is not set.',
  }),
  valueDirective(usesLegacyExpressions, onOff, {
    name: 'SSILegacyExprParser',
    ...EVERYWHERE,
    help: 'Reads the conditions of `if` and `elif` in the syntax of Apache 2.2.',
  }),
  valueDirective(keepsETag, onOff, { name: 'SSIETag', ...EVERYWHERE, help: 'Keeps the ETag of a page with includes.' }),
  valueDirective(keepsLastModified, onOff, {
    name: 'SSILastModified',
    ...EVERYWHERE,
    help: 'Keeps the Last-Modified of a page with includes.',
  }),
  ...inert('SSIEnableAccess', 'the -A test is always available, as in Apache 2.4', EVERYWHERE),
];
