#!/usr/bin/env node
import { setTimeout as sleep } from 'node:timers/promises';
import { serve } from './fastcgi.mjs';

let served = 0;

serve(async ({ params, write }) => {
  served++;
  if (params.PATH_INFO !== '/clock') {
    await write(
      `Content-Type: text/plain\r\n\r\nHello from FastCGI process ${process.pid}. This is its request number ${served}.\n`,
    );
    return;
  }
  await write('Content-Type: text/event-stream\r\nCache-Control: no-store\r\n\r\n');
  for (let tick = 0; tick < 60; tick++) {
    await write(`data: ${new Date().toLocaleTimeString()}\n\n`);
    await sleep(1000);
  }
});
