import { configure, Reporter } from '@statman/core';
import { reset } from '@statman/core/testing';
import fc from 'fast-check';
import * as real from 'prom-client';
import * as ours from '../src';
import { isolate } from './support/clients';

isolate();
beforeEach(() => void jest.spyOn(process, 'emitWarning').mockImplementation());
afterEach(() => jest.restoreAllMocks());

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

const SEEDED = { seed: 20261221, numRuns: 250 };
const USUAL_CAPS = { maxSeries: 10_000, maxMetrics: 20_000 };

const labelValue = fc.constantFrom(
  'x',
  'y',
  200,
  '200',
  1.5,
  true,
  null,
  'a"b\\c\nd',
  'é😀',
  ' ',
  '',
  ...['x', 'y'].map((last) => last.padStart(1025, 'x')),
);
const goodLabels = fc
  .shuffledSubarray(['a', 'b'])
  .chain((names) => fc.record(Object.fromEntries(names.map((name) => [name, labelValue]))))
  .map((labels) => ({ ...labels }));
const labels = fc.oneof({ weight: 9, arbitrary: goodLabels }, fc.constant({ other: 'x' }));
// Eighths add up exactly in any order. The others lie at and just beside the bounds.
const value = fc.oneof(
  { weight: 6, arbitrary: fc.integer({ min: -16, max: 900 }).map((n) => n / 8) },
  { weight: 3, arbitrary: fc.constantFrom(0, 1, 100, 100 + 2 ** -20, 100 - 2 ** -20, 2.5, -1) },
  fc.constantFrom(undefined, Infinity),
);
const place = fc.nat(3);
const creation = fc.record({
  op: fc.constant('create'),
  kind: fc.constantFrom('Counter', 'Gauge', 'Histogram', 'Summary'),
  name: fc.constantFrom('m', 'n:o', '_p'),
  help: fc.constantFrom('help', 'two\nlines \\ "quoted"'),
  labelNames: fc.constantFrom([], ['a', 'b'], ['b', 'a']),
  // Not -1: the real one counts under that bound the values that are above all bounds.
  buckets: fc.constantFrom([1, 2.5, 100], [-2, 0, 100], []),
  homes: fc.subarray([0, 1]),
  collects: fc.constantFrom(...Array(6).fill(undefined), 'sync', 'async', 'slow', 'fails once'),
});
const step = fc.oneof(
  { weight: 2, arbitrary: creation },
  {
    weight: 14,
    arbitrary: fc.record({
      op: fc.constant('record'),
      place,
      verb: fc.nat(2),
      style: fc.constantFrom('plain', 'object', 'bound', 'positional'),
      labels,
      value,
    }),
  },
  fc.record({ op: fc.constantFrom('remove', 'zero'), place, labels: goodLabels }),
  fc.record({ op: fc.constantFrom('reset', 'register', 'unregister'), place, home: fc.nat(1) }),
  fc.record({ op: fc.constantFrom('clear', 'resetMetrics', 'defaults', 'read'), home: fc.nat(1) }),
  fc.record({ op: fc.constantFrom('read and reset', 'merge', 'report'), home: fc.nat(1) }),
);

const VERBS = {
  counter: ['inc'],
  gauge: ['set', 'inc', 'dec'],
  histogram: ['observe'],
  summary: ['observe'],
};

/** A `collect()` whose result depends only on the program's step, however often it is called. */
function collector(style: string, state: { step: number; isFailing: boolean }) {
  function give(this: real.Gauge) {
    const labels = this['labelNames'].length > 0 ? { a: state.step % 3 } : {};
    record(this, { verb: 0, style: 'object', labels, value: state.step });
    if (style === 'fails once' && state.isFailing) throw new RangeError('no');
    record(this, { verb: 0, style: 'object', labels: {}, value: 1 });
  }
  return function (this: real.Gauge) {
    // A summary would keep every series that any call has made.
    if (this['type'] === 'summary' && this['labelNames'].length > 0) {
      for (const a of [0, 1, 2]) this.remove({ a });
      this.remove({});
    }
    this.reset();
    if (style === 'async') return Promise.resolve().then(() => give.call(this));
    return style === 'slow' ? nextTurn().then(() => give.call(this)) : give.call(this);
  };
}

/** Runs a program on one client, and gives all that can be seen of it. */
async function run(client, steps, isOpenMetrics: boolean) {
  const type = isOpenMetrics ? client.openMetricsContentType : client.prometheusContentType;
  const registries = [new client.Registry(type), new client.Registry(type)];
  const metrics: any[] = []; // eslint-disable-line @typescript-eslint/no-explicit-any
  const seen: unknown[] = [];
  const withDefaults = new Set();
  const state = { step: 0, isFailing: false };
  const reporter = client === ours ? new Reporter() : undefined;
  reporter?.subscribe(() => {});
  const read = async (registry) => {
    state.isFailing = true;
    seen.push(await registry.metrics().catch(String));
    state.isFailing = false;
    await nextTurn();
    seen.push(await registry.metrics());
    // The real one's JSON form writes the default labels into its series for good.
    if (!withDefaults.has(registry)) seen.push(plain(await registry.getMetricsAsJSON()));
  };
  for (const { op, ...given } of steps) {
    const [metric, registry] = [
      metrics.at(-1 - (given.place % metrics.length)),
      registries[given.home],
    ];
    state.step++;
    try {
      if (op === 'create') {
        const { kind, name, help, labelNames, homes } = given;
        // The real one leaves a metric in the registries before the one that refused it.
        if (homes.length > 1 && registries[1].getSingleMetric(name)) continue;
        const registers = homes.map((home) => registries[home]);
        // Its quantiles are estimates, but for the extremes.
        const own = { buckets: [...given.buckets], percentiles: [0, 1] };
        if (given.collects) own['collect'] = collector(given.collects, state);
        metrics.push(new client[kind]({ name, help, labelNames, registers, ...own }));
      } else if (op === 'report') {
        await reporter?.flush();
      } else if (op === 'merge') {
        seen.push(await client.Registry.merge(registries).metrics());
      } else if (op === 'read and reset') {
        const page = registry.metrics();
        registry.resetMetrics();
        seen.push(await page);
      } else if (metric?.collect && ['record', 'remove', 'zero'].includes(op)) {
        // Its next `collect()` would undo it.
      } else if (op === 'record') {
        record(metric, given);
      } else if (op === 'remove' || op === 'zero') {
        if (metric.labelNames.length > 0) metric[op]?.(given.labels);
        else if (op === 'remove') metric.remove();
      } else if (op === 'reset') metric.reset();
      else if (op === 'register') registry.registerMetric(metric);
      else if (op === 'unregister') registry.removeSingleMetric(metric.name);
      else if (op === 'read') await read(registry);
      else if (op !== 'defaults') registry[op]();
      else {
        withDefaults.add(registry);
        registry.setDefaultLabels({ a: 'default', zone: 1 });
      }
    } catch (error) {
      seen.push(`${op} threw ${(error as Error).name}`);
    }
  }
  for (const registry of registries) await read(registry);
  for (const metric of metrics) seen.push(plain(await metric.get()));
  await reporter?.stop();
  release(client, metrics, registries);
  return seen;
}

/** Frees the names for the next program. */
function release(client, metrics, registries) {
  for (const metric of metrics) {
    const registry = new client.Registry();
    registry.registerMetric(metric);
    registry.clear();
  }
  for (const registry of registries) registry.clear();
  reset();
}

/** Caps so low that most programs pass them, or the usual ones. */
const caps = fc.constantFrom({ maxSeries: 2, maxMetrics: 3 }, { maxSeries: 3 }, {});

function record(metric, { verb, style, labels, value }) {
  // The real one shows a gauge's labels as last given, where their order or types vary.
  if (metric.type === 'gauge') {
    const names = Object.keys(labels).sort(
      (a, b) => metric.labelNames.indexOf(a) - metric.labelNames.indexOf(b),
    );
    labels = Object.fromEntries(names.map((name) => [name, String(labels[name])]));
  }
  const verbs = VERBS[metric.type];
  const name = verbs[verb % verbs.length];
  if (style === 'plain') metric[name](value);
  else if (style === 'object') metric[name]({ ...labels }, value);
  else if (style === 'bound') metric.labels({ ...labels })[name](value);
  else metric.labels(...Object.values(labels).map(String))[name](value);
}

const plain = (json) => JSON.parse(JSON.stringify(json));

test('random programs give the same pages, JSON and errors', async () => {
  const program = fc.tuple(creation, fc.array(step, { minLength: 10, maxLength: 80, size: 'max' }));
  await fc.assert(
    fc.asyncProperty(program, fc.boolean(), caps, async ([first, rest], isOpenMetrics, limits) => {
      const expected = await run(real, [first, ...rest], isOpenMetrics);
      configure({ ...USUAL_CAPS, ...limits });
      expect(await run(ours, [first, ...rest], isOpenMetrics)).toEqual(expected);
    }),
    SEEDED,
  );
});

// Each source is a list of events for each of five labels. It hands them to its metric as they happen,
// or gives them all again after a reset: now and then, or in `collect()`.
const source = fc.record({
  kind: fc.constantFrom('Counter', 'Histogram', 'Summary'),
  style: fc.constantFrom('direct', 'timer', 'timer that removes', 'sync', 'async', 'slow'),
});
const happening = fc.record({
  op: fc.constantFrom(
    ...Array(6).fill('event'),
    ...['publish', 'publish', 'report', 'report', 'scrape', 'race', 'fail', 'hide', 'restart'],
  ),
  place: fc.nat(2),
  label: fc.nat(4),
  value: fc.integer({ min: 1, max: 900 }),
});

function makeSource({ kind, style }, name: string, registry: ours.Registry) {
  const events: number[][] = [[], [], [], [], []];
  const isCollected = !/direct|timer/.test(style);
  const flags = { isFailing: false, hidden: -1 };
  const add = (a: number, value: number) =>
    metric[kind === 'Counter' ? 'inc' : 'observe']({ a }, value);
  function give() {
    for (const [a, values] of events.entries()) {
      // A summary's reset keeps its series, so one that it leaves out has fallen to 0.
      if (a === flags.hidden && kind !== 'Summary') continue;
      if (kind === 'Counter') add(a, 0);
      for (const value of values) add(a, value);
      if (flags.isFailing && a === 2) throw new Error('no');
    }
  }
  function collect() {
    metric.reset();
    return style === 'sync'
      ? give()
      : (style === 'slow' ? nextTurn() : Promise.resolve()).then(give);
  }
  const options = { name, help: 'h', labelNames: ['a'], registers: [registry] };
  const metric = new ours[kind]({ ...options, collect: isCollected ? collect : undefined });
  function publish() {
    if (style === 'timer') metric.reset();
    else if (style === 'timer that removes') events.forEach((_, a) => metric.remove({ a }));
    else return;
    give();
  }
  return { events, flags, isCollected, style, add, publish, metric, sum: 0 };
}

test("statman's totals are a plain count of what random sources had", async () => {
  const program = fc.array(happening, { minLength: 10, maxLength: 60, size: 'max' });
  const sourcesOf = fc.array(source, { minLength: 3, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(sourcesOf, program, fc.boolean(), async (kinds, steps, isCapped) => {
      configure({ ...USUAL_CAPS, ...(isCapped && { maxSeries: 3 }) });
      const registries = kinds.map(() => new ours.Registry());
      const sources = kinds.map((kind, i) => makeSource(kind, `m${i}`, registries[i]!));
      const reported = { m0: 0, m1: 0, m2: 0 };
      const reporter = new Reporter();
      reporter.subscribe(({ metrics }) => {
        for (const { key, value } of metrics) {
          if (key in reported) reported[key] += typeof value === 'number' ? value : value.sum;
        }
      });
      let serial = 0;
      const deliverAll = () => {
        for (const one of sources) Object.assign(one.flags, { isFailing: false, hidden: -1 });
        for (const one of sources) one.publish();
        return reporter.flush();
      };
      for (const { op, place, label, value } of steps) {
        const [one, registry] = [sources[place]!, registries[place]!];
        const scrape = () => registry.metrics().catch(String);
        if (op === 'event') {
          // No two are equal, so a histogram that has started afresh never looks as it did.
          const unique = value + 1000 * ++serial;
          one.events[label]!.push(unique);
          one.sum += unique;
          if (one.style === 'direct') one.add(label, unique);
        } else if (op === 'publish') one.publish();
        else if (op === 'report') await reporter.flush();
        else if (op === 'scrape') await scrape();
        else if (op === 'race') await Promise.all([reporter.flush(), scrape(), scrape()]);
        else if (op === 'fail') one.flags.isFailing = one.isCollected && !one.flags.isFailing;
        else if (op === 'hide') one.flags.hidden = one.isCollected ? label : -1;
        else {
          await deliverAll();
          for (const values of one.events) values.length = 0;
          one.metric.reset();
          await reporter.flush();
        }
      }
      await deliverAll();
      await reporter.stop();
      release(ours, [], registries);
      expect(Object.values(reported)).toEqual(sources.map(({ sum }) => sum));
    }),
    { ...SEEDED, numRuns: 200 },
  );
});
