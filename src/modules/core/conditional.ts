import type { Directive } from '../../config/directive.ts';

export const conditionalDirectives: Directive[] = [];
