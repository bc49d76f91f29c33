import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ModuleKind, ScriptTarget, transpileModule } from 'typescript';
import { freePort, requireProgram, startProgram } from '../packages/exporters/test/support/servers';
import { ROOT, runNodeForJson } from './support/run-node';

test("the guide's recipe measures a queue on a real Redis", async () => {
  const guide = readFileSync(join(ROOT, 'docs/guides/spans.md'), 'utf8');
  const [, source] = /^## BullMQ[^]*?```ts\n([^]*?)```/m.exec(guide)!;
  const compilerOptions = { module: ModuleKind.CommonJS, target: ScriptTarget.ES2022 };
  // Inside the root package, so that it can import that by its name.
  const recipe = join(ROOT, 'coverage', 'bullmq-recipe.js');
  mkdirSync(join(ROOT, 'coverage'), { recursive: true });
  writeFileSync(recipe, transpileModule(source!, { compilerOptions }).outputText);
  requireProgram('redis-server', 'redis-server');
  const port = await freePort();
  await startProgram(
    'redis-server',
    ['--port', `${port}`, '--bind', '127.0.0.1', '--save', ''],
    port,
  );

  const { before, after, warnings } = runNodeForJson([
    'test/fixtures/bullmq.js',
    recipe,
    `${port}`,
  ]);
  rmSync(recipe);
  expect(before).toMatchObject({ waiting: 2, prioritized: 1, delayed: 1, active: 0 });
  // The oldest has a priority, and was added 600 s ago.
  expect(Math.floor(before['queue.oldest'] / 100)).toBe(6);
  expect(after).toMatchObject({
    ...{ waiting: 0, prioritized: 0, delayed: 1, failed: 1, 'queue.oldest': 0 },
    'queue.wait': { count: 3 },
    'job.mail': { count: 4 },
    'statman.errors': 2,
  });
  expect(Math.floor(after['queue.wait'].sum / 100)).toBe(9);
  expect(after['job.mail'].min).toBeGreaterThan(0.015);
  expect(warnings).toEqual([]);
});
