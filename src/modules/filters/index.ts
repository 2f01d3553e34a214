import { atHomeIn, type Directive, inert, unsupported, valueDirective } from '../../config/directive.ts';
import { defineMap, defineSetting } from '../../config/settings.ts';
import type { Encoder } from '../../http/hooks.ts';
import type { Request } from '../../http/request.ts';
import { type ExtensionMap, extensionDirectives, extensionsOf } from '../mime/index.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { brotliModule } from './brotli.ts';
import { parseFilters } from './catalogue.ts';
import { chainDirectives, chainedProviders, chooseFromChain } from './chain.ts';
import type { OutputFilter } from './compression.ts';
import { deflateModule } from './deflate.ts';

const forcedFilters = defineSetting<readonly OutputFilter[]>([]);
const addedFilters: ExtensionMap = defineMap();

function chooseByExtension({ settings, filename }: Request): OutputFilter[] {
  const added = settings.get(addedFilters);
  if (added.size === 0 || filename.startsWith('proxy:')) return [];
  return extensionsOf(filename).flatMap((extension) => parseFilters(added.get(extension) ?? ''));
}

/** Every filter is asked, as one may refuse the response; a second compressor finds it encoded and declines. */
function runFilters(request: Request, length: number | undefined): Encoder | undefined {
  const { settings } = request;
  const forced = settings.get(forcedFilters);
  if (forced.length + settings.get(addedFilters).size + settings.get(chainedProviders).length === 0) return undefined;
  let encoder: Encoder | undefined;
  for (const filter of [...chooseByExtension(request), ...forced, ...chooseFromChain(request)]) {
    encoder = filter(request, length) ?? encoder;
  }
  return encoder;
}

/** The map keeps the names as text, so they are checked on their way in. */
function checkingFilters(directive: Directive): Directive {
  if (directive.status || !directive.name.startsWith('Add')) return directive;
  return {
    ...directive,
    apply(args, scope) {
      parseFilters(args[0]);
      directive.apply?.(args, scope);
    },
  };
}

const NO_INPUT_FILTERS = 'request bodies are passed on as they are; decode them in the application';

const filterModule: Module = {
  name: 'filter',
  directives: [
    valueDirective(
      forcedFilters,
      { syntax: 'filter[;filter...]', parse: parseFilters },
      {
        name: 'SetOutputFilter',
        homes: ['core'],
        ...FILE_INFO,
        help: 'Compresses every response in scope, with DEFLATE or BROTLI_COMPRESS.',
      },
    ),
    ...chainDirectives,
    ...atHomeIn(['core'], unsupported('SetInputFilter', NO_INPUT_FILTERS)),
    ...atHomeIn(
      ['mime'],
      [
        ...extensionDirectives('OutputFilter', addedFilters, 'filter[;filter...]', 'an output filter').map(
          checkingFilters,
        ),
        ...unsupported('AddInputFilter', NO_INPUT_FILTERS),
        ...inert('RemoveInputFilter', 'there are no input filters', FILE_INFO),
      ],
    ),
  ],
  hooks: { encode: runFilters },
};

export const filterModules: Module[] = [filterModule, deflateModule, brotliModule];
