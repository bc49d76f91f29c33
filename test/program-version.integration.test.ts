import { COMMAND, launch, read, until } from './support/programs';
import { runNodeForJson } from './support/run-node';

const OTEL = { OTEL_RESOURCE_ATTRIBUTES: 'team=a, service.version=3.0%2Bb' };

/** Starts with each of the options in turn, and gives what reports, scrapes and warnings say. */
function started(options: object[], env: object) {
  const script = `
    const { start, incr, snapshot, toPrometheus } = require('@statman/sdk');
    const warnings = [];
    process.on('warning', ({ message }) => warnings.push(message));
    (async () => {
      let statman;
      for (const options of ${JSON.stringify(options)}) {
        await statman?.stop();
        statman = await start({ ...options, runtime: false });
      }
      incr('hits');
      await statman.flush();
      await new Promise(setImmediate);
      const lines = toPrometheus(snapshot()).split('\\n').filter((line) => /^\\w/.test(line));
      return { version: statman.aggregator.nodes()[0].version, lines: lines.sort(), warnings };
    })().catch(({ message }) => message).then((result) => console.log(JSON.stringify(result)));`;
  return runNodeForJson(['-e', script], { env });
}

test.each([
  [[{ version: 'old' }, { version: '1.0' }], { STATMAN_VERSION: '2.0', ...OTEL }, '1.0'],
  [[{}], { STATMAN_VERSION: ' "2.0" ', ...OTEL }, '2.0'],
  [[{}], OTEL, '3.0+b'],
  [[{ version: 'old' }, {}], {}, undefined],
])('%j with %j has the version %s, in an info series alone', (options, env, version) => {
  const info = version ? [`statman_build_info{version="${version}"} 1`] : [];
  expect(started(options, env)).toEqual({
    version,
    lines: ['hits_total 1', ...info],
    warnings: [],
  });
});

test("a bad version of its own throws, and OpenTelemetry's only warns", () => {
  expect(started([{ version: 2 }], {})).toMatch(/version must be/);
  const env = { OTEL_RESOURCE_ATTRIBUTES: `service.version=${'x'.repeat(129)}` };
  expect(started([{}], env).warnings).toEqual([expect.stringContaining('at most 128')]);
});

test.each([
  [[], {}, 3600],
  [['--max-window', '15m'], { STATMAN_MAX_WINDOW: '2h' }, 900],
  [[], { STATMAN_MAX_WINDOW: '2H' }, 7200],
])('statman run %j with %j keeps %i s, and knows the version', async (flags, env, seconds) => {
  const program = ['node', '-e', 'setTimeout(() => {}, 60000)'];
  const app = launch([COMMAND, 'run', '--port', '0', ...flags, ...program], {
    ...env,
    STATMAN_VERSION: 'v7',
  });
  const url = await app.printed(/the dashboard is at (\S+)\n/);
  expect((await read(`${url}/api/summary?window=99999`)).text).toContain(`1 to ${seconds},`);
  await until(async () => (await read(`${url}/api/nodes`)).text.includes('"version":"v7"'));
  expect((await read(`${url}/metrics`)).text).toMatch(
    /^statman_build_info\{.*version="v7".*\} 1$/m,
  );
});
