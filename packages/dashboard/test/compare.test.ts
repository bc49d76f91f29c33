import { Aggregator } from '@statman/aggregator';
import { queryOf, savedText } from '@statman/aggregator/internal';
import type { Metric } from '@statman/core';
import { pairUp } from '../src/saved/comparison';
import { readOperations } from '../src/saved/operations';
import { fileOf, FIXTURE, MARKUP, reporter, seeded, stopClock } from './saved';
import { counter, requests, statman, timings } from './support';

let clock: ReturnType<typeof stopClock>;
beforeEach(() => void (clock = stopClock()));

function record(seconds: number, metricsOf: (second: number) => Metric[], names = {}) {
  const aggregator = new Aggregator();
  const report = reporter(aggregator, 'a', names);
  for (let second = 0; second < seconds; second++) {
    clock.advance(1000);
    report(metricsOf(second));
  }
  return aggregator;
}

interface Load {
  rate?: number;
  median?: number;
  /** Of the logarithms of the times. */
  spread?: number;
  failing?: number;
  /** Gives the seconds to add to a call. */
  delay?: (second: number, chance: number) => number;
}

/** Six seconds of some routes with log-normal times. */
function loadTest(seed: number, load: Load, routes = 1) {
  const { rate = 100, median = 0.02, spread = 0.5, failing = 0.01, delay = () => 0 } = load;
  const random = seeded(Math.imul(seed, 2_654_435_761));
  const normal = () => Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  const route = (second: number, name: string) => {
    const [good, bad]: number[][] = [[], []];
    for (let i = 0; i < rate; i++) {
      const time = median * Math.exp(spread * normal()) + delay(second, random());
      (random() < failing ? bad : good)!.push(time);
    }
    return [requests('GET', name, 200, good!), requests('GET', name, 500, bad!)];
  };
  const names = Array.from({ length: routes }, (_, i) => `/${i}`);
  return readOperations(record(6, (second) => names.flatMap((name) => route(second, name))));
}

const verdicts = (a: Load, b: Load, routes: number, limit = 0.2) =>
  pairUp(loadTest(1, a, routes), loadTest(2, b, routes), limit).map(({ worse }) => worse);

test.each<[string, Load, Load?]>([
  ['just enough calls', { rate: 5, spread: 1.5, failing: 0.2 }],
  ['a long tail, with just enough calls for a p99', { rate: 50, spread: 2 }],
  ['two kinds of call, half and half', { rate: 20, delay: (_, chance) => (chance < 0.5 ? 1 : 0) }],
  ['one call in a hundred slow', { delay: (_, chance) => (chance < 0.01 ? 1 : 0) }],
  ['far more load the second time', { rate: 5, spread: 1 }, { rate: 200, spread: 1 }],
  ['far less load the second time', { rate: 200, failing: 0.03 }, { rate: 5, failing: 0.03 }],
  ['one stall', {}, { delay: (second) => (second === 3 ? 0.5 : 0) }],
  ['a busier machine under very short calls', { median: 0.0002 }, { median: 0.0004 }],
  ['a change under the limit', { spread: 0.01 }, { spread: 0.01, median: 0.023 }],
])('100 routes pass with %s', (_name, a, b = a) => {
  expect(verdicts(a, b, 100)).toEqual(Array(100).fill([]));
});

test.each<[string, Load, Load]>([
  ['median', {}, { median: 0.032 }],
  ['median', { rate: 5, spread: 0.05 }, { rate: 5, spread: 0.05, median: 0.03 }],
  ['median', { median: 0.00002 }, { median: 0.0002 }],
  ['p99', {}, { delay: (_, chance) => (chance < 0.06 ? 0.3 : 0) }],
  ['errors', {}, { failing: 0.1 }],
  ['errors', { rate: 10, failing: 0 }, { rate: 10, failing: 0.5 }],
])('20 routes fail by their %s: %j, %j', (figure, a, b) => {
  expect(verdicts(a, b, 20)).toEqual(Array(20).fill(expect.arrayContaining([figure])));
  expect(verdicts(b, a, 20)).toEqual(Array(20).fill([]));
});

test('the limit is the one given', () => {
  const [a, b] = [{ spread: 0.01 }, { spread: 0.01, median: 0.03 }];
  expect([0.4, 0.6].map((limit) => verdicts(a, b, 1, limit)[0]!.includes('median'))).toEqual([
    true,
    false,
  ]);
});

test('one failure among three calls is too few to tell', () => {
  const run = (status: number) =>
    readOperations(record(3, (second) => [requests('GET', '/', second ? 200 : status, [status])]));
  expect(pairUp(run(200), run(500), 0.2)[0]!.worse).toBeUndefined();
});

test('1 of 1 fails, then 0 of 9,999: that is 0.01%', () => {
  const run = record(2, (second) => [
    second ? requests('GET', '/', 200, Array(9999).fill(1)) : requests('GET', '/', 500, [1]),
  ]);
  expect(readOperations(run)).toMatchObject([
    { calls: 10_000, failures: 1, row: { errors: 1e-4 } },
  ]);
});

describe('the command', () => {
  function save(metrics: Metric[], names = {}): string {
    const aggregator = record(2, () => metrics, names);
    const text = savedText(aggregator, queryOf(aggregator).range(0, Infinity), true);
    return fileOf(Buffer.concat([...text].filter((piece) => piece !== undefined)));
  }
  const times = (seconds: number) => Array<number>(20).fill(seconds);
  const query = { 'db.system.name': 'redis', 'db.operation.name': 'GET' };

  test('prints each route, method and query, and fails only when asked to', async () => {
    const common = [timings('db.client.operation.duration', times(0.001), query)];
    const before = save(
      [
        ...common,
        requests('GET', MARKUP, 200, times(0.01)),
        requests('GET', '/old', 200, [0.005]),
        timings('Orders.find.runtime', times(0.002)),
      ],
      { service: 'main' },
    );
    const after = save([
      ...common,
      requests('GET', MARKUP, 200, [...times(0.02), ...times(0.02)]),
      timings('Orders.find.runtime', times(0.002)),
      counter('Orders.find.runtime.errors', 10),
      counter('Orders.count.calls', 3),
    ]);
    const compare = (...flags: string[]) => statman(['compare', before, after, ...flags]).ended;
    const [plain, gated] = await Promise.all([compare(), compare('--fail-over', '20%')]);
    expect([plain.code, gated.code]).toEqual([0, 1]);
    const rows = plain.stdout.trimEnd().split('\n').slice(4);
    expect(rows.map((row) => row.split(/ {2,}/).join('|'))).toEqual([
      'GET <img/src=x>\\u001b[2J|40 -> 80|20/s -> 40/s (+100%)|0%|10 ms -> 20 ms (+100%)|10 ms -> 20 ms (+100%)|WORSE: median',
      'Orders.find|40 -> 40|20/s|– -> 50%|2 ms|2 ms|WORSE: errors',
      'DB redis GET|40 -> 40|20/s|0%|1 ms|1 ms',
      'GET /old|2 -> –|1/s -> –|0% -> –|5 ms -> –|5 ms -> –|gone',
      'Orders.count|– -> 6|– -> 3/s|–|–|–|new',
    ]);
    expect(gated.stdout).toContain(
      'worse by more than 20%:\n  GET <img/src=x>\\u001b[2J: median 10 ms',
    );
  });

  test('keeps services apart, and says when nothing can be told', async () => {
    const empty = save([]);
    const gate = (a: string, b: string) => statman(['compare', '--fail-over=20', a, b]).ended;
    const [same, none] = await Promise.all([gate(FIXTURE, FIXTURE), gate(empty, empty)]);
    expect(same).toMatchObject({ code: 0, stdout: expect.stringContaining('Passed. Of the 3') });
    expect(same.stdout).toMatch(/Mail.send \{mail\} .* too few calls/);
    expect(none).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('nothing has enough calls'),
    });
    expect(none.stdout).not.toContain('Passed');
  });

  test('refuses a limit that could mean two things', async () => {
    const { code, stderr } = await statman(['compare', FIXTURE, FIXTURE, '--fail-over', '0.2'])
      .ended;
    expect([code, stderr]).toEqual([2, expect.stringContaining('a percentage such as 20%')]);
  });
});
