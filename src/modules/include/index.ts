// mod_include: server-side includes.
import { constants } from 'node:fs';
import { hasOption, Option } from '../../http/core-settings.ts';
import { type OutputFilter, outputFilters } from '../../http/filter.ts';
import { DECLINED, HttpError, type Outcome } from '../../http/outcome.ts';
import { defineNote, type Request } from '../../http/request.ts';
import type { Module } from '../module.ts';
import { Page } from './page.ts';
import { includeDirectives, keepsETag, keepsLastModified, xBitHack } from './settings.ts';

/** The `server-parsed` handler or XBitHack has asked for the filter. */
const isChosen = defineNote<boolean>('chosen for includes');

const isLoaded = ({ runtime }: Request): boolean => runtime.config.hasModule('include');
const isAvailable = (request: Request): boolean => isLoaded(request) || request.note(isChosen) === true;
const hasMode = ({ file }: Request, bit: number): boolean => ((file?.mode ?? 0) & bit) !== 0;

/** Under `XBitHack Full`, the group's x bit says that the page changes only when its file does. */
const isDatedByItsFile = (request: Request): boolean =>
  request.settings.get(xBitHack) === 'Full' && hasMode(request, constants.S_IXGRP);

function dropFileHeaders(request: Request): void {
  const { settings, headersOut, headersAlways } = request;
  headersAlways.delete('content-md5');
  if (!settings.get(keepsLastModified) && !isDatedByItsFile(request)) headersOut.delete('last-modified');
}

const includes: OutputFilter = {
  stage: 'content',
  ignoresConditions: (request) => isAvailable(request) && !isDatedByItsFile(request),
  open(request) {
    if (isAvailable(request) && !request.settings.get(keepsETag)) request.headersOut.delete('etag');
    if (!hasOption(request.settings, Option.Includes)) {
      if (isAvailable(request))
        request.log('include', 'warn', `${request.uri} is sent as it is, since its directory lacks Options Includes`);
      return undefined;
    }
    // Stock configs name the filter without the module. They must neither begin to run pages nor send their source.
    if (!isAvailable(request)) {
      const advice = 'add "LoadModule include_module", or send it as it is with Options -Includes';
      throw new HttpError(500, `${request.uri} needs server-side includes: ${advice}`, 'include');
    }
    dropFileHeaders(request);
    request.tracer?.note('filter', 'server-side includes, which are not carried out here');
    return request.tracer ? undefined : { stream: () => new Page(request) };
  },
};

function chooseFilter(request: Request): Outcome {
  if (request.handler === 'server-parsed' && isLoaded(request)) {
    request.contentType ||= 'text/html';
    request.handler = 'default-handler';
    request.setNote(isChosen, true);
  } else if (request.settings.get(xBitHack) !== 'Off' && hasMode(request, constants.S_IXUSR)) {
    if (request.contentType?.startsWith('text/html')) request.setNote(isChosen, true);
  }
  return DECLINED;
}

export const includeModule: Module = {
  name: 'include',
  directives: includeDirectives,
  provides: [outputFilters.offer('INCLUDES', includes)],
  hooks: {
    lateFixup: chooseFilter,
    insertFilters: (request, stage) => (stage === 'content' && request.note(isChosen) ? [includes] : undefined),
  },
};
