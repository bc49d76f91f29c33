import { configure, counter, histogram, Reporter, snapshot } from '@statman/core';
import { attachExemplar, histograms } from '@statman/core/internal/recording';
import { wallTime } from '@statman/core/internal';
import { OtlpExporter, toOpenMetrics, toPrometheus, type OtlpOptions } from '../src';
import { isolate } from './support/metrics';
import { pointsOf } from './support/otlp';
import { parsePage } from './support/prometheus';
import { httpServer, stopped } from './support/servers';

const warnings = isolate();
afterEach(() => configure({ exemplars: null }));

const IDS = { traceId: '0af7651916cd43dd8448eb211c80319c', spanId: 'b7ad6b7169203331' };

function bounded(bounds: number[], values: number[], labels?: { a: string }) {
  histograms.remove('sizes', undefined);
  histograms.family('sizes')!.declare({ bounds });
  for (const value of values) histograms.series('sizes', labels)!.record(value);
  return snapshot().filter(({ value }) => values.length === 0 || value['count'] > 0);
}

const bucketsIn = (page: string) =>
  parsePage(page)
    .filter(({ name }) => name === 'sizes_bucket')
    .map(({ labels, value }) => `${Object.values(labels).join(' ')}: ${value}`);

async function exported(options: OtlpOptions) {
  const { url, requests } = await httpServer();
  const reporter = new Reporter();
  reporter.subscribe(stopped(new OtlpExporter({ url, flushTimeout: 30_000, ...options })));
  await reporter.stop();
  return pointsOf(requests[0]!)[0];
}

test("a scrape has a histogram's own bounds, empty or not, whatever the option says", () => {
  const page = (values) => toPrometheus(bounded([100], values), { buckets: [5] });
  expect(bucketsIn(page([]))).toEqual(['100: 0', '+Inf: 0']);
  expect(bucketsIn(page([100, 100.4]))).toEqual(['100: 1', '+Inf: 2']);
  expect(warnings).toEqual([]);
});

test('after a change of bounds the name stays, and every count is exact', () => {
  const values = [100, 100.4];
  const rows = [
    ...bounded([50, 100], values),
    ...bounded([100, 200], values),
    ...bounded([100.2], values, { a: 'new' }),
  ];
  expect(bucketsIn(toPrometheus(rows))).toEqual([
    '100: 2',
    '+Inf: 4',
    'new 100.2: 1',
    'new +Inf: 2',
  ]);
});

test('counts that cannot be exact come with a warning', () => {
  histogram('sizes').record(100.4);
  histograms.family('sizes')!.declare({ bounds: [100] });
  toPrometheus(snapshot());
  expect(JSON.stringify(warnings.map(String))).toContain('bucket counts are estimates');
});

test('OpenMetrics has an exemplar in the bucket of its value, and plain text has none', () => {
  bounded([100], [3, 50, 900]);
  for (const value of [3, 50, 900])
    attachExemplar(histogram('sizes'), value, { id: `"\n${value}` });
  attachExemplar(counter('hits'), 2, {});
  const lines = toOpenMetrics(snapshot())
    .split('\n')
    .filter((line) => line.includes(' # '));
  expect(lines.map((line) => line.replace(/ \d{10}(\.\d+)?$/, '')).sort()).toEqual([
    'hits_total 0 # {} 2',
    'sizes_bucket{le="+Inf"} 3 # {id="\\"\\n900"} 900',
    'sizes_bucket{le="100.0"} 2 # {id="\\"\\n50"} 50',
  ]);
  expect(toPrometheus(snapshot())).not.toContain(' # ');
});

describe.each(['http/protobuf', 'http/json'] as const)('%s', (protocol) => {
  test('has exact explicit buckets', async () => {
    bounded([100], [100, 100.4, 100.4]);
    const point = await exported({ protocol });
    expect(point).toMatchObject({ explicitBounds: [100], bucketCounts: ['1', '2'] });
  });

  test.each(['explicit', 'exponential'] as const)('has exemplars if %s', async (histograms) => {
    const before = wallTime();
    configure({ exemplars: () => IDS });
    bounded([100], [3]);
    configure({ exemplars: () => ({ traceId: '1234' }) });
    histogram('sizes').record(900);
    const point = await exported({ protocol, histograms });
    expect('scale' in point).toBe(histograms === 'exponential');
    const [quick, slow] = point.exemplars;
    // OTLP/JSON spells ids in hexadecimal, which the definitions take for base 64.
    const spell = (id) => Buffer.from(id).toString(protocol === 'http/json' ? 'base64' : 'hex');
    expect({ traceId: spell(quick.traceId), spanId: spell(quick.spanId) }).toEqual(IDS);
    expect(Number(quick.timeUnixNano) / 1e6).toBeGreaterThan(before - 1);
    expect([quick.asDouble, slow.asDouble, slow.traceId]).toEqual([3, 900, undefined]);
    expect(slow.filteredAttributes).toEqual([{ key: 'trace_id', value: { stringValue: '1234' } }]);
  });
});
