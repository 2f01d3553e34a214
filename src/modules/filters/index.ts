import { atHomeIn, type Directive, inert, unsupported, valueDirective } from '../../config/directive.ts';
import { defineDerived, defineMap, defineSetting } from '../../config/settings.ts';
import { type FilterStage, type OutputFilter, outputFilters } from '../../http/filter.ts';
import type { Request } from '../../http/request.ts';
import { type ExtensionMap, extensionDirectives, extensionsOf } from '../mime/index.ts';
import type { Module } from '../module.ts';
import { FILE_INFO } from '../placements.ts';
import { brotliModule } from './brotli.ts';
import { chainDirectives, chooseFromChain } from './chain.ts';
import { deflateModule } from './deflate.ts';
import { parseFilters } from './names.ts';

const forcedFilters = defineSetting<readonly OutputFilter[]>([]);
const addedFilters: ExtensionMap = defineMap();

const passThrough: OutputFilter = { stage: 'content', open: () => undefined };

const namesFilters = defineDerived(
  (settings) => settings.get(forcedFilters).length + settings.get(addedFilters).size > 0,
);

/** Those of AddOutputFilter, and then those of SetOutputFilter. */
function chooseByName({ settings, destination, filename, runtime }: Request, stage: FilterStage): OutputFilter[] {
  const added = settings.get(addedFilters);
  const extensions = added.size === 0 || destination.kind === 'proxy' ? [] : extensionsOf(filename);
  return extensions
    .flatMap((extension) => parseFilters(added.get(extension) ?? '', runtime.config.registry))
    .concat(settings.get(forcedFilters))
    .filter((filter) => filter.stage === stage);
}

function insertFilters(request: Request, stage: FilterStage): OutputFilter[] | undefined {
  const chosen = request.settings.get(namesFilters) ? chooseByName(request, stage) : [];
  chooseFromChain(request, stage, chosen);
  return chosen.length > 0 ? chosen : undefined;
}

/** The map keeps the names as text, so they are checked on their way in. */
function checkingFilters(directive: Directive): Directive {
  if (directive.status || !directive.name.startsWith('Add')) return directive;
  return {
    ...directive,
    apply(args, scope) {
      parseFilters(args[0], scope.config.registry);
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
      { syntax: 'filter[;filter...]', parse: (list, { config }) => parseFilters(list, config.registry) },
      {
        name: 'SetOutputFilter',
        homes: ['core'],
        ...FILE_INFO,
        help: 'Passes every response in scope through these filters.',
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
  provides: [
    outputFilters.offer('BUFFER', passThrough),
    // Not a filter on Apache either, and for that reason a common way to undo SetOutputFilter.
    outputFilters.offer('NONE', passThrough),
  ],
  hooks: { insertFilters },
};

export const filterModules: Module[] = [filterModule, deflateModule, brotliModule];
