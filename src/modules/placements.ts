// Where directives may stand, for those placements that many modules share.
import { ANYWHERE, OVERRIDE_CLASSES, SERVER_OR_HOST } from '../config/directive.ts';

export const FILE_INFO = { contexts: ANYWHERE, override: ['FileInfo'] } as const;
export const INDEXES = { contexts: ANYWHERE, override: ['Indexes'] } as const;
export const OPTIONS = { contexts: ANYWHERE, override: ['Options'] } as const;
export const EVERYWHERE = { contexts: ANYWHERE, override: OVERRIDE_CLASSES };
export const PER_HOST = { contexts: SERVER_OR_HOST };
