import { AggregationTemporality, MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import { configure, Reporter, snapshot } from '@statman/core';
import { reset, useManualClock } from '@statman/core/testing';
import fc from 'fast-check';
import { meterProvider } from '../src';
import { isolate } from './support';

// Random programs run on OpenTelemetry's SDK and on statman. Instruments of any kind share names,
// callbacks come, go, fail and hang, and there may be more series than the table allows.

isolate();

const CLASSES = {
  Counter: 'counter',
  ObservableCounter: 'counter',
  UpDownCounter: 'upDown',
  ObservableUpDownCounter: 'upDown',
  Gauge: 'gauge',
  ObservableGauge: 'gauge',
  Histogram: 'histogram',
};
const ROUNDS = 5;
const exactly = (length: number) => ({ minLength: length, maxLength: length });

/** What one callback, or the calls of a synchronous instrument, do in one round. */
const turn = fc.record({
  mode: fc.constantFrom('plain', 'plain', 'async', 'slow', 'throws', 'rejects', 'hangs', 'removed'),
  values: fc.array(fc.tuple(fc.nat(5), fc.integer({ min: -20, max: 80 })), { maxLength: 6 }),
  /** So many more series. */
  burst: fc.constantFrom(0, 0, 0, 0, 12),
});

const program = fc.record({
  maxSeries: fc.constantFrom(4, 10_000, 10_000),
  instruments: fc.uniqueArray(
    fc.record({
      meter: fc.nat(1),
      name: fc.constantFrom('a', 'b', 'c'),
      kind: fc.constantFrom(...Object.keys(CLASSES)),
      isBatch: fc.boolean(),
      sources: fc.array(fc.array(turn, exactly(ROUNDS)), { minLength: 1, maxLength: 2 }),
    }),
    { minLength: 1, maxLength: 8, selector: ({ meter, name, kind }) => meter + name + kind },
  ),
});

let programs = 0;

/** Gives a function that plays a round. The one after the last removes all callbacks. */
function load(provider, instruments, pause: () => Promise<unknown>) {
  let round = 0;
  const players = instruments.flatMap(({ meter: number, name, kind, isBatch, sources }, i) => {
    const meter = provider.getMeter(`${programs} ${number}`);
    const made = meter[`create${kind}`](`${name}${programs}`);
    return sources.map((turns, source) => {
      function give(take) {
        const { values, burst } = turns[round];
        const more = Array.from({ length: burst }, (_, id) => [id + 10, id + round]);
        for (const [id, value] of [...values, ...more]) {
          // Which of two instruments sets a gauge last is not defined.
          const owner = CLASSES[kind] === 'gauge' ? `${i} ${source}` : `${source}`;
          take(kind === 'ObservableCounter' ? Math.abs(value) : value, { id: `${owner} ${id}` });
        }
      }
      if (!kind.startsWith('Observable')) {
        return () => turns[round] && give((...args) => (made.add ?? made.record).apply(made, args));
      }
      function callback(result) {
        const observe = () =>
          give((...args) => result.observe(...(isBatch ? [made] : []), ...args));
        const { mode } = turns[round];
        if (mode === 'async') return Promise.resolve().then(observe);
        if (mode === 'slow') return pause().then(observe);
        observe();
        if (mode === 'throws') throw new Error('thrown');
        if (mode === 'rejects') return Promise.reject(new Error('rejected'));
        return mode === 'hangs' ? new Promise(() => undefined) : undefined;
      }
      return () => {
        const verb = (turns[round]?.mode ?? 'removed') === 'removed' ? 'remove' : 'add';
        if (isBatch) meter[`${verb}BatchObservableCallback`](callback, [made]);
        else made[`${verb}Callback`](callback);
      };
    });
  });
  return (next: number) => {
    round = next;
    for (const player of players) player();
  };
}

class Reader extends MetricReader {
  constructor(temporality: AggregationTemporality) {
    super({ aggregationTemporalitySelector: () => temporality, cardinalitySelector: () => 1e6 });
  }
  async onForceFlush() {}
  async onShutdown() {}

  async points() {
    const { resourceMetrics } = await this.collect({ timeoutMillis: 1 });
    return resourceMetrics.scopeMetrics.flatMap(({ scope, metrics }) =>
      metrics.flatMap(({ descriptor: { name, type }, dataPoints }: { descriptor; dataPoints }) => {
        const kind = Object.keys(CLASSES).find(
          (one) => one.toUpperCase() === type.replaceAll('_', ''),
        )!;
        return dataPoints.map(({ attributes: { id }, value }) => {
          const metric = `${name} ${CLASSES[kind]}`;
          return { stream: `${scope.name} ${name} ${kind} ${id}`, kind, metric, id, value };
        });
      }),
    );
  }
}

/** An instrument that was renamed for its kind is listed under its own name. */
const pointsOf = (metrics) =>
  metrics
    .filter(({ key }) => !key.startsWith('statman.'))
    .map(({ key, type, upDown, labels: { id }, value }) => {
      return { metric: `${key.split('.')[0]} ${upDown ? 'upDown' : type}`, id, value };
    });

/** Sums by series, or else by metric. A sum of 0 is the same as none. */
function sums(points, isBySeries: boolean) {
  const all: Record<string, number> = {};
  for (const { metric, id, value } of points) {
    const parts = typeof value === 'number' ? { value } : { count: value.count, sum: value.sum };
    for (const [part, amount] of Object.entries(parts)) {
      const name = `${metric} ${isBySeries ? id : ''} ${part}`;
      all[name] = (all[name] ?? 0) + amount;
    }
  }
  return Object.fromEntries(Object.entries(all).filter(([name, sum]) => sum || /gauge/.test(name)));
}

const of = (pattern: RegExp, points) => points.filter(({ metric }) => pattern.test(metric));

test('totals, levels and reports are those of the SDK', async () => {
  const clock = useManualClock();
  const paused: (() => void)[] = [];
  let [compared, overflows] = [0, 0];

  /** Slow callbacks end after readers have stopped waiting, and those that hang time out. */
  async function settled<Result>(reading: Result) {
    for (const step of [2000, 10_000, 0]) {
      await new Promise(setImmediate);
      clock.advance(step);
      for (const resume of paused.splice(0)) resume();
    }
    return reading;
  }

  const property = fc.asyncProperty(program, async ({ maxSeries, instruments }) => {
    programs++;
    reset();
    configure({ maxSeries });
    const isUncapped = maxSeries > 4;
    const readers = [AggregationTemporality.CUMULATIVE, AggregationTemporality.DELTA].map(
      (one) => new Reader(one),
    );
    // One provider each: with two readers, the SDK loses sight of a counter's restart.
    const theirs = readers.map((one) =>
      load(new MeterProvider({ readers: [one] }), instruments, () => Promise.resolve()),
    );
    const ours = load(meterProvider, instruments, () => new Promise<void>((go) => paused.push(go)));
    const reporter = new Reporter({ interval: 1e9, timeout: 1e9 });
    const [latest, gains, reported] = [new Map(), [] as object[], [] as object[]];
    reporter.subscribe(({ metrics }) => void reported.push(...pointsOf(metrics)));
    // The total of a counter that several instruments share does not restart with one of them.
    const sharers = ({ metric }) =>
      instruments.filter(({ name, kind }) => metric === `${name}${programs} ${CLASSES[kind]}`);
    const mayRestart = (point) =>
      /counter/.test(point.metric) && sharers(point).length > (isUncapped ? 1 : 0);
    try {
      for (let round = 0; round < ROUNDS; round++) {
        for (const play of [...theirs, ours]) play(round);
        const changed = await readers[1].points();
        gains.push(...changed);
        for (const point of await readers[0].points()) latest.set(point.stream, point);
        // The SDK keeps a level that is no longer observed.
        const expected = [...latest.values()].filter(({ kind, stream }) => {
          return (
            !/^Observable(Gauge|Up)/.test(kind) || changed.some((one) => one.stream === stream)
          );
        });
        await settled(reporter.flush());
        await settled(reporter.flush());
        const table = pointsOf(await settled(snapshot()));

        const added = (points) =>
          of(/counter|upDown|histogram/, points).filter((one) => !mayRestart(one));
        expect(sums(added(table), isUncapped)).toEqual(sums(added(expected), isUncapped));
        const risen = (points) => sums(of(/counter|histogram/, points), isUncapped);
        expect(risen(reported)).toEqual(risen(gains));
        const [gauges, wanted] = [table.filter(({ id }) => id), expected].map((all) =>
          sums(of(/gauge/, all), true),
        );
        if (isUncapped) expect(gauges).toEqual(wanted);
        else expect(wanted).toMatchObject(gauges);
        compared += expected.length;
        overflows += table.filter(({ id }) => !id).length;
      }
    } finally {
      ours(ROUNDS);
      await settled(reporter.stop());
    }
  });
  await fc.assert(property, { seed: 20261225, numRuns: 100 }).finally(() => clock.restore());
  expect(compared).toBeGreaterThan(3000);
  expect(overflows).toBeGreaterThan(100);
});
