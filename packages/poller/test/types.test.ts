import { join } from 'node:path';
import ts from 'typescript';

const ACCEPTED = [
  `addGauge(() => ({ 'queue.size': 3 }), 1000).stop();`,
  `addGauge(() => [['a', 1], [['b', 'c'], 2, { shard: 7 }]]);`,
  `addGauge(() => ['x', 'y'].map((name) => ['size', name.length, { name }]));`,
  `addGauge(() => new Map([['a', 1]]));`,
  `addGauge(() => process.memoryUsage());`,
  `addGauge(() => ({ state: 1, samples: 2 }));`,
  `addGauge(() => (Math.random() < 0.5 ? { a: 1 } : undefined));`,
  `addGauge(() => (Math.random() < 0.5 ? { a: 1 } : {}));`,
  `addGauge(async (_, { signal }) => ({ a: Number(signal.aborted) }), { timeout: 5 });`,
  `addCounter((previous?: number) => ({ state: 5, samples: { w: 5 - (previous ?? 5) } }), 1000);`,
  `addCounter((n?: number) => ({ state: 5, samples: n === undefined ? {} : { w: 5 - n } }));`,
  `addCounter(async (n: number = 0) => ({ state: n + 1, samples: [['w', n]] }));`,
  `addCounter<number>((n = 0) => ({ state: n + 1, samples: { n } }));`,
  `addCounter((n?: number) => ({ state: 1, samples: {} })).replace((n = 0) => ({ state: n + 1, samples: { n } }));`,
  `addHistogram(() => ({ one: 1, many: [1, 2] }));`,
  `addGauge(async () => ({}) as { count: string; size: bigint });`,
  `addCounter(() => [['a', '1', { table: 't' }], ['b', 2n]]).replace(() => ({ a: 1n }));`,
  `addHistogram(() => ({ one: '1', many: [1, '2', 3n] }));`,
  `const poller: import('../src').Poller = addGauge((() => ({ a: 1 })) as import('../src').Sampler);`,
];

const REFUSED = [
  `addGauge(() => 3);`,
  `addGauge(() => ({ a: true }));`,
  `addGauge(() => '3');`,
  `addGauge(() => ['a', '3']);`,
  `addGauge(() => ({ a: [1, 2] }));`,
  `addGauge(() => [1, 2]);`,
  `addGauge(() => ({ a: 1 }), { every: 5 });`,
  `addCounter((previous: number) => ({ state: 1, samples: { a: previous } }));`,
  `addCounter((previous?: number) => ({ state: 'text', samples: {} }));`,
];

test('the compiler accepts every form of sampler, and refuses the mistakes', () => {
  const file = join(__dirname, 'samplers.ts');
  const lines = [`import { addCounter, addGauge, addHistogram } from '../src';`];
  lines.push(...ACCEPTED, ...REFUSED);
  const options = {
    strict: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    lib: ['lib.es2023.d.ts'],
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (join(name) === file ? lines.join('\n') : ts.sys.readFile(name));
  const program = ts.createProgram([file], options, host);
  const source = program.getSourceFile(file)!;
  const refused = program
    .getSemanticDiagnostics(source)
    .map(({ start }) => lines[source.getLineAndCharacterOfPosition(start!).line]);
  expect([...new Set(refused)]).toEqual(REFUSED);
});
