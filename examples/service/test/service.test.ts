import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { until } from '../../../test/support/programs';
import { ROOT, runNode } from '../../../test/support/run-node';

const MAIN = 'examples/service/dist/main.js';

test('with --seconds it prints its table and ends by itself', () => {
  const { status, stdout, stderr } = runNode([MAIN, '--seconds', '2']);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  const lastTable = stdout.slice(stdout.lastIndexOf('Dashboard: http://127.0.0.1:'));
  for (const timed of ['Orders.place', 'Orders.find', 'Signer.sign', 'db.insert', '/orders/:id']) {
    expect(lastTable).toMatch(new RegExp(`${timed}.* [\\d.]+/s .* [\\d.]+ [mµ]?s`));
  }
  expect(lastTable).toMatch(/orders\.stored +[1-9]/);
  expect(lastTable).toMatch(/db\.rows\.inserted +[1-9]\d* +[\d.]+\/s/);
});

test('its dashboard has what the worker thread recorded and what failed, names its fault, and SIGTERM ends it well', async () => {
  const child = spawn(process.execPath, [MAIN, '--seconds', '50'], { cwd: ROOT });
  const exited = once(child, 'exit');
  try {
    let printed = '';
    child.stdout.on('data', (text) => (printed += text));
    while (!printed.includes('Signer.sign')) await once(child.stdout, 'data');
    const url = /Dashboard: (\S+)/.exec(printed)![1];
    const { metrics } = await (await fetch(`${url}/api/summary?window=60`)).json();
    const signing = metrics.find(({ key }) => key === 'Signer.sign.runtime');
    expect(signing.observations).toBeGreaterThan(0);
    expect(signing.p99).toBeGreaterThanOrEqual(signing.median);
    const fault = await until(async () => {
      const { errors } = await (await fetch(`${url}/api/errors`)).json();
      return errors.find(({ source, message }) => source === 'Orders.find.runtime' && message);
    });
    expect(fault).toMatchObject({
      type: 'ECONNRESET',
      message: expect.stringMatching(/^Order \d+ could not be read$/),
      origins: ['db.select'],
    });
    await until(async () => {
      const { findings } = await (await fetch(`${url}/api/findings`)).json();
      // On a busy machine, a true stall can come first.
      const all = findings.flatMap((finding) => [finding, ...finding.symptoms]);
      return all.some(({ text }) => /^GET \/orders\/:id became slower.* in db\.select/.test(text));
    });
  } finally {
    child.kill('SIGTERM');
  }
  expect(await exited).toEqual([0, null]);
});

test('a bad flag gets the usage', () => {
  expect(runNode([MAIN, '--seconds', 'soon'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Usage'),
  });
});
