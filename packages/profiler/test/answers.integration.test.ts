import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { temporaryFolder } from '../../../test/support/consumer';
import { findNode24 } from '../../../test/support/node-24';
import { COMMAND, launch, read, startServe, until } from '../../../test/support/programs';
import { between } from '../../runtime/test/support';
import { readWithGo } from './pprof';

const SERVICE = join(__dirname, 'fixtures/service.js');
const folder = temporaryFolder();

const json = async (url: string) => JSON.parse((await read(url)).text);

/** The first update of a view of the page. */
async function view(url: string, query: string) {
  const response = await fetch(`${url}/api/stream?view=profile&window=300&${query}`);
  let text = '';
  for await (const piece of response.body!.pipeThrough(new TextDecoderStream())) {
    if (/data: .*\n/.test((text += piece))) break;
  }
  return JSON.parse(/data: (.*)\n/.exec(text)![1]!).content;
}

describe.each([
  ['this Node', () => process.execPath],
  ['Node 24', findNode24],
])('on %s', (_name, findNode) => {
  let program: string;
  beforeAll(() => void (program = findNode()), 300_000);

  async function play(...args: string[]) {
    const service = launch(['--expose-gc', SERVICE, ...args], {}, { program });
    const known = JSON.parse(await service.printed(/^(\{.*)\n/m));
    expect(service.output.stderr).toBe('');
    return known;
  }

  test('two functions that burn 3:1 read 3:1, and a worker that has ended is there too', async () => {
    const { url, took } = await play('cpu');
    const profile = await readWithGo(`${url}/api/profile?type=cpu&window=300`);
    const [heavy, light] = ['heavy', 'light'].map((name) => profile.total('burnThreeToOne', name));
    expect(profile.measure).toBe('cpu/nanoseconds');
    expect(heavy + light).toEqual(
      between(0.8 * (took.heavy + took.light), 1.1 * (took.heavy + took.light)),
    );
    // Of 300 samples, a share of 0.75 has a standard error of 0.025.
    const share = took.heavy / (took.heavy + took.light);
    expect(heavy / (heavy + light)).toEqual(between(share - 0.1, share + 0.1));
    expect(profile.total('burnOnWorker', 'heavy')).toEqual(between(250, 800));
    expect(profile.placeOf('heavy')).toBe('packages/profiler/test/fixtures/work.js:4');
    expect(profile.total('(idle)')).toBe(0);
  });

  test('stalls have their time, their length and their caller, and a busy loop has none', async () => {
    const { url, known, turning } = await play('stalls');
    const { stalls } = await json(`${url}/api/stalls?window=300`);
    const during = (start, end) =>
      stalls.filter((one) => one.start < end && one.start + 1000 * one.duration > start);
    for (const [name, { start, duration }] of Object.entries<{ start; duration }>(known)) {
      expect(during(start + 100, start + 200)).toMatchObject([
        {
          start: between(start - 150, start + 100),
          duration: between(duration - 0.1, duration + 0.2),
          stack: expect.stringContaining(
            name === 'collect'
              ? 'garbage collection'
              : `${name} (packages/profiler/test/fixtures/work.js:`,
          ),
          thread: 'main',
        },
      ]);
    }
    // Unless the machine has held one turn up.
    if (turning.longest < 70) expect(during(turning.start, turning.end)).toEqual([]);
  });

  test('a leak is named, and neither garbage nor an old cache is', async () => {
    const { url } = await play('heap');
    const profile = await readWithGo(`${url}/api/profile?type=heap&window=300`);
    expect(profile.measure).toBe('inuse_space/bytes');
    // Four standard errors, at a sample for each 512 kB.
    expect(profile.total('leak')).toEqual(between(21e6, 59e6));
    expect(profile.total('fillCache')).toEqual(between(9e6, 39e6));
    expect(profile.total('makeGarbage')).toBeLessThan(1.5e6);
    const { rows } = (await view(url, 'type=growth&sort=total')).tree.functions;
    const grown = (name) => rows.find((row) => row.name === name)?.total ?? 0;
    expect(grown('leak')).toBeCloseTo(profile.total('leak'), -6.5);
    expect(grown('fillCache') + grown('makeGarbage')).toBeLessThan(1.5e6);
  });

  test("statman's utilization stays true, where Node's own does not", async () => {
    const { idle, computing, blocked } = await play('utilization');
    expect(idle.node).toBeGreaterThan(0.25);
    for (const { truth, queued, statman, idleWorker } of [idle, computing, blocked]) {
      // On a loaded machine, nobody knows how much of the wait for a CPU was part of the work.
      const slack = 0.12 + queued;
      expect(statman).toEqual(between(truth - slack, truth + slack));
      expect(idleWorker).toBeLessThan(slack);
    }
  });

  test.each(['linked', 'inline'] as const)(
    'names and lines follow a %s source map',
    async (sourcemap) => {
      const source = `interface Unused { a: number }
      const spin = (ms: number) => { for (const end = Date.now() + ms; Date.now() < end; ); };

      function priceBasket(ms: number): void { spin(ms); spin(1); }
      export const run = async () => { priceBasket(300); priceBasket(1); };`;
      const [entry, outfile] = [join(folder, 'shop.ts'), join(folder, sourcemap, 'out.js')];
      writeFileSync(entry, source);
      buildSync({
        entryPoints: [entry],
        outfile,
        sourcemap,
        bundle: true,
        minify: true,
        platform: 'node',
      });
      const { url } = await play('bundle', outfile);
      const profile = await readWithGo(`${url}/api/profile?window=300`);
      expect(profile.total('run', 'priceBasket', 'spin')).toBeGreaterThan(150);
      expect(['spin', 'priceBasket'].map(profile.placeOf)).toEqual([`${entry}:2`, `${entry}:4`]);
    },
  );
});

const WORK = JSON.stringify(join(__dirname, 'fixtures/work.js'));

test("a cluster's profiles merge at an aggregator elsewhere, and can be read by node", async () => {
  const file = join(folder, 'cluster.js');
  writeFileSync(
    file,
    `const cluster = require('node:cluster');
    setInterval(() => {}, 1e6);
    require(process.cwd()).start({ service: 'shop' }).then(async (statman) => {
      if (cluster.isPrimary) return [cluster.fork(), cluster.fork()];
      const { heavy } = require(${WORK});
      const sleep = require('node:timers/promises').setTimeout;
      // The stall must not take in the start or the first report, which on a loaded machine are longer.
      await statman.flush();
      await sleep(100);
      heavy(400);
      await sleep(100);
      await statman.flush();
    });`,
  );
  const { url } = await startServe();
  launch([file], { STATMAN_PROFILE: 'On', STATMAN_URL: url });
  const stalls = await until(async () => {
    const { stalls } = await json(`${url}/api/stalls?window=300&service=shop`);
    const known = stalls.filter(({ stack }) => stack.includes('heavy'));
    return known.length === 2 && known;
  });
  const heavy = async (query = '') =>
    (await readWithGo(`${url}/api/profile?window=300${query}`)).total('heavy');
  // A slice can come a report later than its stalls.
  const [first, second] = await Promise.all(
    stalls.map(({ node }) => until(() => heavy(`&node=${encodeURIComponent(node)}`))),
  );
  expect([first, second]).toEqual([between(250, 800), between(250, 800)]);
  expect(await heavy()).toBe(first + second);
  expect((await read(`${url}/api/profile?service=other`)).status).toBe(404);
});

test('statman run --profile has a script that never yields, and a worker that never loads statman', async () => {
  const file = join(folder, 'script.js');
  writeFileSync(
    file,
    `const { isMainThread, Worker } = require('node:worker_threads');
    const { heavy } = require(${WORK});
    if (isMainThread) new Worker(__filename);
    (isMainThread ? function onMain() { heavy(300); } : function onWorker() { heavy(300); })();`,
  );
  // The shell keeps the dashboard up after the script has ended by itself.
  const line = ['sh', '-c', `node ${file} && echo ended && cat`];
  const run = launch([COMMAND, 'run', '--port', '0', '--profile', ...line]);
  await run.printed(/^(ended)/m);
  const profile = await readWithGo(`${await run.printed(/(http:\S+\d)/)}/api/profile?window=300`);
  expect(['onMain', 'onWorker'].map((name) => profile.total(name))).toEqual([
    between(150, 700),
    between(150, 700),
  ]);
});
