// In a file of its own, since only the first `start` of a process can put off the aggregator's work.
import { Aggregator, gauge, incr, record, remove, snapshot, start } from '../src';
import { summarize, upDownCounter } from '../src';
import { Histogram } from '../src/prom-client';
import { useManualClock } from '../src/testing';

test('without windows, the aggregator is fed only once it is asked for, and then has every total', async () => {
  const clock = useManualClock();
  const receive = jest.spyOn(Aggregator.prototype, 'receive');
  const statman = await start({ aggregator: false, runtime: false, exporters: [{ receive() {} }] });
  const bounded = new Histogram({ name: 'owed_own', help: 'Own bounds', buckets: [1, 2] });
  const recordSome = (round: number) => {
    // One bucket outgrows its 16 bits.
    for (let i = 0; i < 40_000; i++) record('owed.busy', 7);
    for (const value of [-3, 0, 0.5, 1e4]) record('owed.signed', value * round);
    for (const value of [1, 2, 9]) bounded.observe(value);
    incr('owed.hits', round);
    upDownCounter('owed.level').inc(round === 2 ? -5 : 2);
    gauge('owed.depth', { merge: 'sum' }).set(round);
  };
  const owed = (all) => all.filter(({ key }) => key.startsWith('owed')).map(comparable);
  const comparable = ({ key, value }) => {
    if (typeof value === 'number') return [key, value];
    const { sd, sum2, ...summary } = summarize(value)!;
    const spread = [sd, sum2].map((figure) => figure.toPrecision(9));
    return [key, summary, spread, value.positive, value.negative, value.explicit];
  };
  incr('owed.gone');
  for (const round of [1, 2, 3]) {
    recordSome(round);
    if (round === 2) remove('owed.gone');
    await clock.advanceAsync(1000);
  }
  const reported = owed(snapshot());
  recordSome(4);
  const callsBefore = receive.mock.calls.length;
  const caughtUp = owed(statman.aggregator.totals());
  await clock.advanceAsync(1000);
  const later = owed(statman.aggregator.totals());
  await statman.stop();
  receive.mockRestore();
  clock.restore();
  expect([callsBefore, reported.length]).toEqual([0, 6]);
  expect(caughtUp.sort()).toEqual(reported.sort());
  expect(later.sort()).toEqual(owed(snapshot()).sort());
});
