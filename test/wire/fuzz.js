// node test/wire/fuzz.js [SECONDS_OF_CPU] [SEED]: the comparison of parser.test.js, for much longer. Ctrl-C ends it early.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { checkEverySplit, compareWithLlhttp } from './parser-comparison.js';
import { RequestGenerator } from './request-generator.js';

const BATCH = 100;
const [seconds = 60, seed = 1] = process.argv.slice(2).map(Number);
const generator = new RequestGenerator(seed);
const tally = new Map();
const usedSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

let isInterrupted = false;
process.once('SIGINT', () => {
  isInterrupted = true;
});

let batches = 0;
for (; usedSeconds() < seconds && !isInterrupted; batches++) {
  const pipelines = Array.from({ length: BATCH }, () => generator.pipeline());
  for (const pipeline of pipelines) compareWithLlhttp(pipeline, tally);
  checkEverySplit(pipelines[0]);
  // node:http frees its parsers in later turns.
  await nextTurn();
}
console.log(
  `seed ${seed}, llhttp ${process.versions.llhttp}: ${batches * BATCH} pipelines, ${batches} cut at every byte`,
);
console.log(`${Math.round(usedSeconds())} s of CPU`);
for (const [kind, count] of tally) console.log(`${String(count).padStart(9)}  ${kind}`);
