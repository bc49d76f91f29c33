import { ValueType } from '@opentelemetry/api';
import { ProtobufMetricsSerializer } from '@opentelemetry/otlp-transformer';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { Reporter } from '@statman/core';
import { reset } from '@statman/core/testing';
import { OtlpExporter } from '@statman/exporters';
import fc from 'fast-check';
import { dataOf, decode } from '../../exporters/test/support/otlp';
import { httpServer } from '../../exporters/test/support/servers';
import { meterProvider } from '../src';
import { isolate } from './support';

// The same program runs on OpenTelemetry's SDK and on statman, and both are read as OTLP.

isolate();

const SYNCHRONOUS = ['Counter', 'UpDownCounter', 'Gauge', 'Histogram'];
const OBSERVABLE = ['ObservableCounter', 'ObservableUpDownCounter', 'ObservableGauge'];

const attributes = fc
  .tuple(
    fc.record(
      {
        route: fc.constantFrom('/', '/é', '7', 'true', '[1]'),
        status: fc.constantFrom(200, -1, 0, 0.5, 2 ** 40, -(2 ** 40)),
        cached: fc.boolean(),
        tags: fc.constantFrom([], ['a,b'], ['a', 'b'], [1, 2.5], [true], ['a', null]),
        mixed: fc.constantFrom('none', 3, false, ['x']),
      },
      { requiredKeys: [], noNullPrototype: true },
    ),
    fc.boolean(),
  )
  .map(([given, isReversed]) =>
    isReversed ? Object.fromEntries(Object.entries(given).reverse()) : given,
  );

/** Multiples of a power of two, so that sums do not depend on their order. */
const value = fc.oneof(
  fc.integer({ min: -200, max: 4000 }).map((n) => n / 8),
  fc.constantFrom(0, 10, 100, 100 + 2 ** -20),
);

const instrument = fc.record({
  kind: fc.constantFrom(...SYNCHRONOUS, 'Histogram', ...OBSERVABLE),
  options: fc.record(
    {
      unit: fc.constantFrom('s', 'By', '{request}'),
      description: fc.constant('What it is'),
      valueType: fc.constantFrom(ValueType.INT, ValueType.DOUBLE),
      advice: fc
        .subarray([0, 0.5, 10, 100, 100.125, 300])
        .map((explicitBucketBoundaries) => ({ explicitBucketBoundaries })),
    },
    { requiredKeys: [] },
  ),
  style: fc.constantFrom('plain', 'async', 'batch'),
  sets: fc.array(attributes, { minLength: 1, maxLength: 4 }),
  rounds: fc.array(fc.array(value, { minLength: 4, maxLength: 30 }), {
    minLength: 3,
    maxLength: 3,
  }),
});

/** Gives functions that play a round, and that remove the callbacks. */
function load(meter, instruments) {
  let round = 0;
  const removers: (() => void)[] = [];
  const players = instruments.map(({ kind, options, style, sets, rounds }, i) => {
    const made = meter[`create${kind}`](`m${i}`, options);
    if (SYNCHRONOUS.includes(kind)) {
      const method = kind.endsWith('Counter') ? 'add' : 'record';
      return () => rounds[round].forEach((n, j) => made[method](n, sets[j % sets.length]));
    }
    const totalOf = (j) => rounds.slice(0, round + 1).reduce((sum, r) => sum + Math.abs(r[j]), 0);
    const valueOf = (j) => (kind === 'ObservableCounter' ? totalOf(j) : rounds[round][j]);
    const observeAll = (observe) => sets.forEach((set, j) => observe(valueOf(j), set));
    const callback = {
      plain: (result) => observeAll((n, set) => result.observe(n, set)),
      async: (result) => Promise.resolve().then(() => observeAll((n, s) => result.observe(n, s))),
      batch: (result) => observeAll((n, set) => result.observe(made, n, set)),
    }[style];
    if (style === 'batch') meter.addBatchObservableCallback(callback, [made]);
    else made.addCallback(callback);
    removers.push(() => {
      made.removeCallback(callback);
      meter.removeBatchObservableCallback(callback, [made]);
    });
    return () => undefined;
  });
  return {
    play(next: number) {
      round = next;
      for (const player of players) player();
    },
    stop: () => removers.forEach((remove) => remove()),
  };
}

function comparable(request, instruments) {
  const points = {};
  for (const metric of decode(request).metrics) {
    const { name, unit, description = '' } = metric;
    const spec = instruments[Number(name.slice(1))];
    if (!spec) continue;
    for (const point of dataOf(metric).dataPoints) {
      const sorted = (point.attributes ?? []).sort((a, b) => a.key.localeCompare(b.key));
      const { count, sum, min, max, explicitBounds, bucketCounts } = point;
      // Adding 0 turns -0 into 0.
      points[`${name} ${JSON.stringify(sorted)}`] = {
        ...{ unit: unit ?? '', description, isSum: !!metric.sum },
        isMonotonic: !!metric.sum?.isMonotonic,
        value: count ? [count, sum, min + 0, max + 0] : Number(point.asDouble ?? point.asInt) + 0,
        buckets: spec.options.advice && [explicitBounds, bucketCounts],
      };
    }
  }
  return points;
}

class Reader extends MetricReader {
  async onForceFlush() {}
  async onShutdown() {}
}

let programs = 0;

test.each(['http/protobuf', 'http/json'] as const)('%s is as from the SDK', async (protocol) => {
  const { url, requests } = await httpServer();
  let compared = 0;
  const property = fc.asyncProperty(
    fc.array(instrument, { minLength: 1, maxLength: 8 }),
    async (instruments) => {
      reset();
      const [reader, reporter] = [new Reader(), new Reporter({ interval: 60_000 })];
      const exporter = new OtlpExporter({ url, protocol, flushTimeout: 30_000 });
      reporter.subscribe(exporter);
      const theirs = load(new MeterProvider({ readers: [reader] }).getMeter('m'), instruments);
      const ours = load(meterProvider.getMeter(`program ${programs++}`), instruments);
      try {
        for (const round of [0, 1, 2]) {
          theirs.play(round);
          ours.play(round);
          await reporter.flush();
          const { resourceMetrics } = await reader.collect();
          if (resourceMetrics.scopeMetrics.length === 0) continue;
          const body = ProtobufMetricsSerializer.serializeRequest(resourceMetrics as never);
          const expected = comparable({ headers: {}, body }, instruments);
          expect(comparable(requests.at(-1), instruments)).toEqual(expected);
          compared += Object.keys(expected).length;
        }
      } finally {
        ours.stop();
        await reporter.stop();
        await exporter.stop();
      }
    },
  );
  await fc.assert(property, { seed: 20261221, numRuns: 40, endOnFailure: true });
  expect(compared).toBeGreaterThan(500);
});
