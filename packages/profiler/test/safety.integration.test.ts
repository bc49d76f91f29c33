import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../../test/support/consumer';
import { findNode24 } from '../../../test/support/node-24';
import { launch, REGISTER } from '../../../test/support/programs';

const folder = temporaryFolder();

describe.each([
  ['this Node', () => process.execPath],
  ['Node 24', findNode24],
])('on %s', (_name, findNode) => {
  let program: string;
  beforeAll(() => void (program = findNode()), 300_000);

  /** The code runs once the profiler does. `slices()` counts those that have been attached. */
  function run(code: string, flags: string[] = [], env = {}) {
    const whole = `const sdk = require('@statman/sdk');
      const reader = new (require('@statman/core/internal/reading').AttachmentReader)();
      const slices = () => reader.read().filter(({ kind }) => kind === 'cpu').length;
      const sleep = require('node:timers/promises').setTimeout;
      sdk.start({ profile: true }).then(async (statman) => { ${code} });`;
    return launch([...flags, '-e', whole], env, { program });
  }

  const WORKER = `const worker = new (require('node:worker_threads').Worker)(
      "require('@statman/sdk'); require('node:worker_threads').parentPort.postMessage(0); for (;;);", { eval: true });
    await require('node:events').once(worker, 'message');`;

  test.each([
    ['by itself', `${WORKER} await worker.terminate();`, { code: 0 }],
    ['by process.exit()', `${WORKER} process.exit(7);`, { code: 7 }],
    ['by a signal', `${WORKER} process.kill(process.pid, 'SIGTERM');`, { signal: 'SIGTERM' }],
    [
      'after a stop and a new start',
      'await statman.stop(); await sdk.start({ profile: true });',
      { code: 0 },
    ],
  ])('the process ends %s, with nothing printed', async (how, code, ending) => {
    const { ended } = run(
      `await sleep(50); ${code.replace(/(?<=message'\);)/, 'console.log(slices());')}`,
    );
    // The main thread's first slice, and the worker's.
    const stdout = how.startsWith('after') ? '' : expect.stringMatching(/^[23]\n$/);
    expect(await ended).toMatchObject({ ...ending, stdout, stderr: '' });
  });

  test('it works beside --inspect, and adds nothing to what that prints', async () => {
    const code = 'slices(); await statman.flush(); console.log(slices()); process.exit();';
    const { stdout, stderr } = await run(code, ['--inspect=127.0.0.1:0']).ended;
    expect(stdout).toBe('1\n');
    expect(stderr.replace(/^(Debugger listening|For help).*\n/gm, '')).toBe('');
  });

  test("it leaves another session's coverage alone, and lets go of what is logged", async () => {
    const code = `const session = new (require('node:inspector/promises').Session)();
      session.connect();
      await session.post('Profiler.enable');
      await session.post('Profiler.startPreciseCoverage', { callCount: true });
      const logged = new WeakRef({});
      console.log(logged.deref());
      while (logged.deref()) { await sleep(200); gc(); }
      const { heavy } = require('./packages/profiler/test/fixtures/work');
      heavy(0);
      await statman.stop();
      heavy(0);
      const { result } = await session.post('Profiler.takePreciseCoverage');
      console.log(result.flatMap((one) => one.functions).find((one) => one.functionName === 'heavy').ranges[0].count);`;
    expect(await run(code, ['--expose-gc']).ended).toMatchObject({ stdout: '{}\n2\n', stderr: '' });
  });

  test.each([
    ['NODE_V8_COVERAGE', () => [], { NODE_V8_COVERAGE: join(folder, 'coverage') }],
    ['--cpu-prof', () => ['--cpu-prof', `--cpu-prof-dir=${folder}`], {}],
    [
      'permission model',
      () => [
        program === process.execPath && process.version < 'v22'
          ? '--experimental-permission'
          : '--permission',
        '--allow-fs-read=*',
      ],
      {},
    ],
  ])('it steps back from %s with one warning', async (rival, flags, env) => {
    const code =
      "sdk.incr('a'); await statman.flush(); console.log(slices(), statman.aggregator.keys().includes('a'));";
    const { stdout, stderr } = await run(code, flags(), env).ended;
    expect(stdout).toBe('0 true\n');
    expect(stderr.match(/StatmanWarning.*|Cannot.*/g)).toEqual([
      expect.stringMatching(`the profiler is off: .*${rival}`),
    ]);
    if ('NODE_V8_COVERAGE' in env) expect(readdirSync(env.NODE_V8_COVERAGE)).not.toEqual([]);
  });
});

test.each([
  ['nothing says', {}, {}, false],
  ['the variable says so', { STATMAN_PROFILE: '"1"' }, {}, true],
  ['the option overrides the variable', { STATMAN_PROFILE: '1' }, { profile: false }, false],
])('where %s, the profiler is loaded or not', async (_name, env, options, isLoaded) => {
  const code = `require('@statman/sdk').start(${JSON.stringify(options)}).then(() => {
    const text = Object.keys(require.cache).map((file) => require('node:fs').readFileSync(file)).join();
    console.log(text.includes('var Samplers = class'), process.moduleLoadList.includes('NativeModule inspector'));
  });`;
  const flags = 'profile' in options ? [] : REGISTER;
  expect((await launch([...flags, '-e', code], env).ended).stdout).toBe(
    `${isLoaded} ${isLoaded}\n`,
  );
});
