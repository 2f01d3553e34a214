import t from 'tap';
import { currentRequestMemory, decodeCurrentRequest, noteCurrentRequest } from '#src/http/current-request.js';
import { giveWay, goOnAfter, Waiting } from '#src/http/waiting.js';

const requestFor = (target) => ({ exchange: { target }, host: { index: 0 }, original: { documentRoot: '/www' } });
const blamed = () => decodeCurrentRequest(new Uint8Array(currentRequestMemory))?.target;

t.test('the watchdog is told of a request that goes on after it has given way or waited', async (t) => {
  for (const goOn of [
    (request) => giveWay(request, blamed),
    (request) => goOnAfter(request, new Waiting(Promise.resolve()), blamed),
  ]) {
    const named = goOn(requestFor('/slow'));
    noteCurrentRequest(requestFor('/other'));
    t.equal(await named, '/slow');
  }
});
