const { overValues } = require('../lib/loops');
const { logNormalValues, median, nanosPerCall, settledMemory } = require('../lib/measure');

const SIZES = [1000, 10_000, 100_000];
const VALUES_PER_SERIES = 100;

function microsPerSeries(series, work, prepare = () => {}) {
  const times = Array.from({ length: series < 100_000 ? 15 : 5 }, () => {
    prepare();
    const start = performance.now();
    work();
    return performance.now() - start;
  });
  return (median(times) * 1000) / series;
}

async function measure(series) {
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
  const figures = { 'bytes per series': (bytes() - before) / series };

  figures['snapshot, µs per series'] = microsPerSeries(series, snapshot);
  // A manual clock runs the reporter's own timer, with no pauses between the slices of a report.
  const clock = require('@statman/core/testing').useManualClock();
  const reporter = new Reporter({ interval: 1000 });
  reporter.subscribe(() => {});
  const report = () => clock.advance(1000);
  report();
  figures['report, µs per idle series'] = microsPerSeries(series, report);
  figures['report, µs per changed series'] = microsPerSeries(series, report, () => recordToAll(1));
  await reporter.stop();
  clock.restore();

  const over = (count) => overValues((value) => handles[next++ % count].record(value));
  figures['record to 100 of them, ns'] = await nanosPerCall(over(100));
  figures['record to each in turn, ns'] = await nanosPerCall(over(series));

  const small = histogram('small', { labels: ['id'] });
  const refill = () => {
    for (let id = 0; id < 5; id++) small.with({ id }).record(1);
    small.remove();
  };
  figures['fill and remove another metric, µs'] = microsPerSeries(2000, () => {
    for (let i = 0; i < 2000; i++) refill();
  });
  return figures;
}

const growth = (figure, atMost) => ({
  name: `${figure}: 100,000 / 10,000 series`,
  value: (figures) => figures[`100000 series: ${figure}`] / figures[`10000 series: ${figure}`],
  atMost,
});

module.exports = {
  title: 'Scale (histogram series of 100 log-normal values each)',
  rounds: 2,
  cases: Object.fromEntries(SIZES.map((size) => [`${size} series`, () => measure(size)])),
  targets: [
    growth('record to 100 of them, ns', 1.25),
    growth('snapshot, µs per series', 1.5),
    growth('fill and remove another metric, µs', 1.5),
    growth('bytes per series', 1.25),
  ],
};
