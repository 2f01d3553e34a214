import { accessFileNames } from '../config/override.ts';
import type { Layer } from '../config/settings.ts';
import { defineDerived } from '../config/settings.ts';
import { type DirectorySections, directorySections } from './sections.ts';

/** Clients choose the directories, and a link to its own directory makes endless ones. */
const MAX_REMEMBERED_STEPS = 20_000;
let remembered: DirectoryStep[] = [];

function layersFor(sections: DirectorySections, directory: string, depth: number): Layer[] {
  const wild = sections.wildcards.filter(
    ({ matches, depth: own }) => own === depth && typeof matches === 'function' && matches(directory),
  );
  const plain = sections.plain.get(directory) ?? [];
  return [...plain, ...wild].sort((one, other) => one.order - other.order).map(({ layer }) => layer);
}

/** What a host's config says about one directory. It holds nothing that the file system could change. */
export class DirectoryStep {
  /** The Directory sections that name it, in the order of merging. */
  readonly layers: readonly Layer[];
  readonly accessFiles: readonly string[];
  private children: Map<string, DirectoryStep> | undefined;

  constructor(
    private readonly host: { sections: readonly DirectorySections[]; accessFileNames: readonly string[] },
    /** With a trailing slash. */
    readonly directory: string,
    private readonly depth: number,
  ) {
    this.layers = host.sections.flatMap((sections) => layersFor(sections, directory, depth));
    this.accessFiles = host.accessFileNames.map((name) => directory + name);
  }

  /** The step for `path` up to `end`, which is one segment further than this. */
  into(path: string, end: number): DirectoryStep {
    const name = path.slice(this.directory.length, end);
    return this.children?.get(name) ?? this.addChild(name);
  }

  private addChild(name: string): DirectoryStep {
    if (remembered.length >= MAX_REMEMBERED_STEPS) {
      for (const parent of remembered) parent.children = undefined;
      remembered = [];
    }
    // A copy, since a slice would keep the whole of some client's URL alive.
    const directory = Buffer.from(`${this.directory}${name}/`, 'latin1').toString('latin1');
    const child = new DirectoryStep(this.host, directory, this.depth + 1);
    this.children ??= new Map();
    this.children.set(directory.slice(this.directory.length, -1), child);
    remembered.push(this);
    return child;
  }
}

/** Ask a host's settings for it. */
export const rootStep = defineDerived(
  (settings) =>
    new DirectoryStep(
      { sections: settings.get(directorySections), accessFileNames: settings.get(accessFileNames) },
      '/',
      1,
    ),
);
