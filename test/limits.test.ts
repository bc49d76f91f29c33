import { join } from 'node:path';
import { runNodeForJson } from './support/run-node';

function take(limit: string, multiple: number) {
  const args = [
    '--max-old-space-size=256',
    join(__dirname, 'fixtures/limits.js'),
    limit,
    `${multiple}`,
  ];
  return runNodeForJson(args, { env: limit === 'table memory' ? { STATMAN_MEMORY_MB: '8' } : {} });
}

test.each([
  ['series of a metric', 90_000],
  ['metrics', 180_000],
  ['key length', 1],
  ['label name length', 1],
  ['label value length', 1],
  ['labels of a series', 1],
  ['magnitude', 1],
  ['unit, description and node name', 3],
  ['table memory', 'some'],
  ['nodes of an aggregator', 90_000],
  ['series of an aggregator', 900_000],
  ['bytes of a pushed report', 1],
  ['streams of a dashboard', 288],
  ["a sender's buffer", 'some'],
  ["an exporter's buffer", 'some'],
])(
  'with a capped heap, the limit on %s takes its fill and refuses ten times that',
  (limit, expected) => {
    expect(take(limit, 1)).toEqual({ refused: 0, carriesOn: true });
    const { refused, carriesOn } = take(limit, 10);
    expect([expected === 'some' && refused > 0 ? 'some' : refused, carriesOn]).toEqual([
      expected,
      true,
    ]);
  },
);
