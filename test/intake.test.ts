import { Aggregator } from '../src';
import { Intake } from '../src/start/intake';
import { useManualClock } from '../src/testing';

const SERIES = 3500;
let clock;
let aggregator;
let intake;

/** Each of its receipts uses up a slice. */
class SlowAggregator extends Aggregator {
  receive(report) {
    super.receive(report);
    clock.advance(5);
  }
}

beforeEach(() => {
  clock = useManualClock();
  aggregator = new SlowAggregator();
  intake = new Intake(aggregator);
});
afterEach(() => clock.restore());

const hit = (id) => ({ key: 'hits', type: 'counter', labels: { id: `${id}` }, value: 2 });
const DEPTH = { key: 'depth', type: 'gauge', labels: {}, value: 7 };

function largeReport(sequence, removed = []) {
  const metrics = [...Array.from({ length: SERIES }, (_, id) => hit(id)), DEPTH];
  const times = { start: 1000 * (sequence - 1), end: 1000 * sequence, interval: 1000 };
  return { node: 'a', run: 'r', sequence, ...times, metrics, levels: [DEPTH], removed };
}

const sum = (rows, field = 'value') => rows.reduce((total, row) => total + row[field], 0);
const hits = () => aggregator.mergedWindow(60, { key: 'hits' });

test('a large report goes in over several turns, and then reads as if it had come whole', () => {
  intake.receive(largeReport(1, [hit(SERIES - 1)]));
  expect(hits()).toHaveLength(1000);
  clock.advance(100);
  expect([sum(hits()), sum(hits(), 'rate')]).toEqual([2 * SERIES, 2 * SERIES]);
  expect(aggregator.totals({ key: 'hits' })).toHaveLength(SERIES - 1);
  expect(aggregator.mergedWindow(60, { key: 'depth' })).toMatchObject([{ value: 7 }]);
});

test('the next report, or a flush, takes the rest at once', async () => {
  intake.receive(largeReport(1));
  intake.receive(largeReport(2));
  expect(sum(hits())).toBe(2 * (SERIES + 1000));
  await intake.flush();
  expect(sum(hits())).toBe(4 * SERIES);
});

test('a report that also reaches the aggregator whole counts once', async () => {
  const report = largeReport(1);
  intake.receive(report);
  aggregator.receive(report);
  await intake.flush();
  expect(sum(hits())).toBe(2 * SERIES);
});
