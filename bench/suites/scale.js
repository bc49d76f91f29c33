const { overValues } = require('../lib/loops');
const { cpuMillisOf, logNormalValues, settledMemory } = require('../lib/measure');
const { takeTurns } = require('../lib/rivals');

const SIZES = [1000, 10_000, 100_000];
const VALUES_PER_SERIES = 100;
const RECORDS_PER_TURN = 200_000;
const REFILLS_PER_TURN = 1000;

function prepare(series) {
  const { histogram, Reporter, snapshot } = require('@statman/core');
  const { tableMemory } = require('@statman/core/internal');
  const values = logNormalValues(2 ** 16);
  const bytes = () => settledMemory() + tableMemory().used;
  const before = bytes();
  const latency = histogram('latency', { labels: ['route'], maxSeries: series });
  const handles = Array.from({ length: series }, (_, i) => latency.with({ route: `/route/${i}` }));
  let next = 0;
  const recordToAll = (times) => {
    for (const handle of handles) {
      for (let i = 0; i < times; i++) handle.record(values[next++ & 0xffff]);
    }
  };
  recordToAll(VALUES_PER_SERIES);
  require('node:assert').equal(snapshot().length, series);
  const bytesPerSeries = (bytes() - before) / series;

  // A manual clock runs the reporter's own timer, with no pauses between the slices of a report.
  let clock;
  function report() {
    if (!clock) {
      clock = require('@statman/core/testing').useManualClock();
      new Reporter({ interval: 1000 }).subscribe(() => {});
    }
    clock.advance(1000);
  }

  /** A turn reads at least `total` series, so that a small size too has its garbage collections. */
  const microsPerSeries = (read, total, change) => () => {
    let spent = 0;
    for (let done = 0; done < total; done += series) {
      change?.();
      spent += cpuMillisOf(read);
    }
    return (1000 * spent) / Math.max(total, series);
  };

  function nanosPerRecord(count) {
    const loop = overValues((value) => handles[next++ % count].record(value));
    return () => {
      // The other rivals have had the processor's cache.
      for (let i = 0; i < 20; i++) loop(1000);
      return (1e6 * cpuMillisOf(() => loop(RECORDS_PER_TURN))) / RECORDS_PER_TURN;
    };
  }

  function refill() {
    const small = histogram('small', { labels: ['id'] });
    for (let i = 0; i < REFILLS_PER_TURN; i++) {
      for (let id = 0; id < 5; id++) small.with({ id }).record(1);
      small.remove();
    }
  }

  return {
    'bytes per series': () => bytesPerSeries,
    'snapshot, µs per series': microsPerSeries(snapshot, SIZES.at(-1)),
    'record to 100 of them, ns': nanosPerRecord(100),
    'record to each in turn, ns': nanosPerRecord(series),
    'fill and remove another metric, µs': () => (1000 * cpuMillisOf(refill)) / REFILLS_PER_TURN,
    'report, µs per idle series': microsPerSeries(report, 10_000),
    'report, µs per changed series': microsPerSeries(report, 10_000, () => recordToAll(1)),
  };
}

/** The reports are last, as a reporter holds on to removed series. */
const TURNS = {
  'bytes per series': 1,
  'snapshot, µs per series': 7,
  'record to 100 of them, ns': 151,
  'record to each in turn, ns': 21,
  'fill and remove another metric, µs': 21,
  'report, µs per idle series': 9,
  'report, µs per changed series': 9,
};

const growth = (figure, atMost) => ({
  name: `${figure}: 100,000 / 10,000 series`,
  value: (figures) => figures[`in turns: ${figure}, ratio`],
  atMost,
});

module.exports = {
  title: 'Scale (CPU time; histogram series of 100 log-normal values each)',
  rounds: 1,
  rivals: Object.fromEntries(SIZES.map((size) => [`${size} series`, () => prepare(size)])),
  cases: { 'in turns': () => takeTurns(__filename, TURNS) },
  targets: [
    growth('record to 100 of them, ns', 1.25),
    growth('snapshot, µs per series', 1.5),
    growth('fill and remove another metric, µs', 1.5),
    growth('bytes per series', 1.25),
  ],
};
