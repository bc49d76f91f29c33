// What a reporter pays to find five new values in each of 10,000 histograms, however long their past.
const { cpuMillisOf, logNormalValues, median } = require('../lib/measure');
const { takeTurns } = require('../lib/rivals');

const SERIES = 10_000;
const VALUES_PER_SECOND = 5;
const TICKS = 10;

function prepare(pastSeconds) {
  const { histogram, Reporter } = require('@statman/core');
  // Under it a tick is not split into slices.
  const clock = require('@statman/core/testing').useManualClock();
  const latency = histogram('latency', { labels: ['route'], unit: 's' });
  const series = Array.from({ length: SERIES }, (_, i) => latency.with({ route: `/route/${i}` }));
  const values = logNormalValues(100_003);
  let next = 0;
  function recordFor(seconds) {
    for (const one of series) {
      for (let i = 0; i < seconds * VALUES_PER_SECOND; i++) {
        one.record(values[next++ % values.length] / 1000);
      }
    }
  }
  const reporter = new Reporter({ interval: 1000 });
  let latest;
  reporter.subscribe((report) => (latest = report));
  function tick() {
    recordFor(1);
    return (1000 * cpuMillisOf(() => clock.advance(1000))) / SERIES;
  }
  // The timed ticks lie around the end of that past.
  recordFor(Math.max(0, pastSeconds - 15));
  for (let i = 1; i < TICKS; i++) tick();
  const isWhole = latest.metrics.every(({ value }) => value.count === VALUES_PER_SECOND);
  if (!isWhole || latest.metrics.length !== SERIES) throw new Error('values are missing');
  // Or the rows that the check has made would be collected during the timed ticks.
  tick();
  global.gc();
  return { tick };
}

module.exports = {
  title: 'A tick (µs of CPU per changed series)',
  ofRounds: median,
  rivals: { 'after 15 s': () => prepare(15), 'after an hour': () => prepare(3600) },
  cases: { 'in turns': () => takeTurns(__filename, { tick: TICKS + 1 }) },
  targets: [
    { name: 'after an hour', value: (µs) => µs['in turns: after an hour: tick'], atMost: 3 },
    { name: 'after an hour / after 15 s', value: (µs) => µs['in turns: tick, ratio'], atMost: 1.2 },
  ],
};
