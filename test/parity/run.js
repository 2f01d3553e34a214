// Plays the cases against fcgidd, and compares each answer with Apache's. docs/testing.md explains the cases.
import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename } from 'node:path';
import { Command } from 'commander';
import { debian, needs } from '../support/requirements.js';
import { CLI } from '../support/site.js';
import { CaseSite } from './case-site.js';
import { faults } from './compare.js';
import { observe, withoutBuiltInPage } from './observe.js';

const program = new Command('npm run test:parity --')
  .argument('[filters...]', 'a topic, or topic:words for its cases with those words in their names')
  .option('--apache', 'play the cases against Apache, to see whether the recordings still hold')
  .option('--record', "save Apache's answers as the recordings")
  .option('--keep', 'leave each site and its logs on disk')
  .option('--jobs <n>', 'cases at a time', Number, 2 * availableParallelism())
  .parse();
const flags = program.opts();
const asksApache = flags.apache || flags.record;
const command = asksApache ? ['/usr/sbin/apache2'] : [process.execPath, CLI];

const tools = debian(
  'openssl media-types python3',
  'command -v openssl && command -v python3 && test -f /etc/mime.types',
);
const { skip } = needs('root', 'php', 'perl', tools, ...(asksApache ? ['apache'] : []));
if (skip) program.error(skip);

async function loadTopic(file) {
  const name = basename(file, '.js');
  const { default: cases } = await import(`./cases/${file}`);
  const recordingFile = new URL(`recorded/${name}.json`, import.meta.url);
  const earlier = fs.existsSync(recordingFile) ? JSON.parse(fs.readFileSync(recordingFile, 'utf8')) : {};
  const recording = Object.fromEntries(cases.map(({ name }) => [name, earlier[name]]));
  if (Object.keys(recording).length < cases.length) program.error(`two cases of cases/${file} have one name`);
  return { name, cases, recording, recordingFile };
}

function matches(filter, { topic, testCase }) {
  return filter.split(':')[0] === topic.name && testCase.name.includes(filter.slice(topic.name.length + 1));
}

async function play(testCase) {
  const site = await CaseSite.create(testCase);
  try {
    if (!testCase.steps) return [{ configAccepted: site.isConfigAccepted(command) }];
    await site.start(command);
    const seen = [];
    for (const step of testCase.steps) seen.push(await observe(site, step));
    return seen;
  } finally {
    await site.stop();
    if (flags.keep) console.log(`kept ${site.root}`);
    else fs.rmSync(site.root, { recursive: true, force: true });
  }
}

async function judge({ topic: { recording }, testCase }) {
  const seen = await play(testCase);
  if (flags.record) recording[testCase.name] = seen.map(withoutBuiltInPage);
  return faults(testCase, recording[testCase.name], seen);
}

const topics = await Promise.all(fs.readdirSync(new URL('cases', import.meta.url)).map(loadTopic));
const all = topics.flatMap((topic) => topic.cases.map((testCase) => ({ topic, testCase })));
const filters = program.args;
for (const filter of filters)
  if (!all.some((job) => matches(filter, job)))
    program.error(`no case matches "${filter}". The topics are: ${topics.map(({ name }) => name).join(', ')}`);
const chosen = all.filter((job) => filters.length === 0 || filters.some((filter) => matches(filter, job)));

let [passed, failed] = [0, 0];
const queue = chosen.values();
async function work() {
  for (const job of queue) {
    const found = await judge(job).catch((error) => [error.message]);
    if (found.length === 0) passed++;
    else {
      failed++;
      console.log([`FAIL ${job.topic.name}:${job.testCase.name}`, ...found].join('\n  '));
    }
  }
}
await Promise.all(Array.from({ length: flags.jobs }, work));

if (flags.record)
  for (const { recordingFile, recording } of new Set(chosen.map(({ topic }) => topic)))
    fs.writeFileSync(recordingFile, `${JSON.stringify(recording, null, 1)}\n`);
console.log(`${passed} passed, ${failed} failed`);
process.exit(passed === chosen.length ? 0 : 1);
