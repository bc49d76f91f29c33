import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openSaved } from '@statman/aggregator/internal';
import { COMMAND, fixture, launch } from './support/programs';

let folder: string;
beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'statman test '))));
afterEach(() => rmSync(folder, { recursive: true, force: true }));

function run(flags: string[], args: string[], env = {}) {
  const command = [COMMAND, 'run', '--port', '0', ...flags, 'node', fixture('saving.js'), ...args];
  return launch(command, { TMPDIR: folder, ...env }, { cwd: folder });
}

function saved() {
  expect(readdirSync(folder)).toEqual(['run.statman']);
  const { aggregator } = openSaved(readFileSync(join(folder, 'run.statman')));
  const values = (key: string) => aggregator.mergedWindow(3600, { key }).map(({ value }) => value);
  return { jobs: values('jobs'), left: values('left') };
}

test.each([
  ['at once', 'returns', 0],
  ['at once', 'exits', 3],
  ['at once', 'throws', 1],
  ['later', 'returns', 0],
  ['later', 'exits', 3],
  ['later', 'throws', 1],
])('a program that %s %s keeps its code and its last values', async (when, how, expected) => {
  const { code, stdout, stderr } = await run(['--save', 'run.statman'], [when, how]).ended;
  expect([code, stdout, saved()]).toEqual([expected, '', { jobs: [7], left: [3] }]);
  expect(stderr).toMatch(/summary of .*\n {2}Jobs.run +250 ms.*saved the run to run.statman\n$/s);
  expect(stderr).not.toContain('Warning');
});

test.each([
  ['group', 'SIGINT'],
  ['command', 'SIGTERM'],
] as const)('so does one that ends by a signal to the %s: %s', async (whom, signal) => {
  const app = run(['--save', 'run.statman'], ['later', 'signalled']);
  await app.printed(/(ready)/);
  process.kill(whom === 'group' ? -app.child.pid! : app.child.pid!, signal);
  expect([(await app.ended).signal, saved()]).toEqual([signal, { jobs: [7], left: [3] }]);
});

test('a program that is stuck gets advice, by which the run is saved', async () => {
  const app = run(['--save', 'run.statman'], ['later', 'stuck']);
  await app.printed(/(ready)/);
  app.child.kill('SIGTERM');
  app.child.kill((await app.printed(/seems stuck; (\w+)/)) as NodeJS.Signals);
  expect((await app.ended).signal).toBe('SIGQUIT');
  // Where cores are dumped.
  for (const name of readdirSync(folder)) if (name.startsWith('core')) rmSync(join(folder, name));
  expect(saved().jobs).toEqual([7]);
});

test("a cluster's workers, which outlive their primary, keep their last values", async () => {
  const { code } = await run(['--save', 'run.statman'], ['cluster']).ended;
  expect([code, saved()]).toEqual([3, { jobs: [14], left: [3, 3] }]);
});

test('the summary needs no file, and a flag silences it', async () => {
  const endings = [[], ['--no-summary']].map((flags) => run(flags, ['later', 'exits']).ended);
  const [plain, silent] = await Promise.all(endings);
  expect(plain!.stderr).toMatch(/Jobs.run +250 ms/);
  expect(silent!.stderr).toMatch(/^statman: the dashboard is at \S+\n$/);
});

test('the summary of a script that ran for 200 ms begins with its findings', async () => {
  const { stderr } = await run([], ['later', 'fails']).ended;
  expect(stderr).toMatch(/summary of .*\n {2}! .*SyntaxError/);
});

test('a file that cannot be written is told before anything runs', async () => {
  const files = ['none/run.statman', '.', fixture('saving.js')];
  const endings = await Promise.all(
    files.map((file) => run(['--save', file], ['later', 'signalled']).ended),
  );
  expect(endings.map(({ code, stdout, stderr }) => [code, stdout, stderr])).toEqual([
    [2, '', 'statman: --save cannot write "none/run.statman": there is no such file or folder\n'],
    [2, '', expect.stringContaining('it is not a file')],
    [2, '', expect.stringContaining('it is a program')],
  ]);
});

test('a run that could not be saved does not pass for a success', async () => {
  const script = 'fs.rmSync(process.cwd(), { recursive: true })';
  const command = [COMMAND, 'run', '--port=0', '--save=run.statman', 'node', '-e', script];
  const { code, stderr } = await launch(command, {}, { cwd: folder }).ended;
  expect([code, stderr]).toEqual([1, expect.stringContaining('cannot save "run.statman"')]);
});

test('two load tests of one server pass, and a slower server fails', async () => {
  for (const [file, delay] of Object.entries({ a: '25', b: '25', slow: '75' })) {
    expect((await run(['--save', file], ['load', delay]).ended).code).toBe(0);
  }
  const compare = (...files: string[]) =>
    launch([COMMAND, 'compare', ...files, '--fail-over', '20%'], {}, { cwd: folder }).ended;
  const [same, slow] = await Promise.all([compare('a', 'b'), compare('a', 'slow')]);
  expect(same).toMatchObject({ code: 0, stdout: expect.stringMatching(/160 -> 160.*Passed/s) });
  expect(slow).toMatchObject({ code: 1, stdout: expect.stringContaining('WORSE: median') });
});
