import { Aggregator } from '@statman/aggregator';
import type { Metric } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import { parseDuration, parseTime } from '../src/api/times';
import { counter, errorCount, gauge, get, hung, receiveWith, serve } from './support';
import { stream, timings, until } from './support';

let clock: ManualClock;
beforeEach(() => void (clock = useManualClock()));
afterEach(() => clock.restore());

/** A dashboard whose time begins on a border of its widest slots. Reports end mid-second. */
async function history(options = {}) {
  const { url, aggregator } = await serve({}, new Aggregator({ maxWindow: 3600, ...options }));
  clock.advance(599_500 - (wallTime() % 300_000));
  const zero = wallTime() + 500;
  let runs = 0;
  function launch(node: string, version?: string, sequence = 0) {
    const run = `run ${++runs}`;
    return (metrics: Metric[] = [], samples: unknown[] = []) => {
      const end = wallTime();
      const start = end - (sequence === 0 ? 900 : 1000);
      const header = { node, version, run, sequence: ++sequence, start, end, interval: 1000 };
      const levels = metrics.filter((one) => one.type === 'gauge');
      receiveWith(aggregator, { ...header, metrics, levels, removed: [] }, samples);
    };
  }
  function pass(seconds: number, each: (second: number) => void = () => {}) {
    for (let i = 0; i < seconds; i++) {
      clock.advance(1000);
      each(Math.floor((wallTime() - zero) / 1000));
    }
  }
  const range = (from: number, to: number) => `from=${zero + 1000 * from}&to=${zero + 1000 * to}`;
  const api = async (path: string) => (await get(`${url}/api/${path}`)).json;
  async function view(query: string) {
    const { events, response } = await stream(`${url}/api/stream?${query}`);
    await until(() => events.length > 0);
    response.destroy();
    return events[0];
  }
  return { aggregator, zero, launch, pass, range, api, view };
}

test("once a node's oldest history has been given up, its reads say what is left", async () => {
  const { zero, launch, pass, range, api } = await history({ maxHistoryBytes: 20_000 });
  const nodes = [launch('a', 'v1'), launch('b', 'v2')];
  pass(60, () => nodes.forEach((send) => send([counter('hits', 1)])));
  expect(await api(`summary?${range(0, 60)}`)).toMatchObject({ metrics: [{ value: 120 }] });
  for (const part of ['node=a', 'version=v2']) {
    const { from, to, metrics } = await api(`summary?${range(0, 60)}&${part}`);
    expect(from).toBeGreaterThan(zero + 10_000);
    expect(metrics).toMatchObject([{ value: Math.ceil((to - from) / 1000), rate: 1 }]);
  }
});

test('every read of a past range is as it was then, in fine slots and in wide ones', async () => {
  const { zero, launch, pass, range, api, view } = await history();
  const [a, b, c] = [launch('a', 'v1'), launch('b'), launch('c')];
  pass(90, (second) => {
    const isBad = second >= 30 && second < 60;
    const trouble = isBad ? [errorCount('job', 'E', 1), ...hung('job', 2, second - 30)] : [];
    a([counter('hits', isBad ? 10 : 1), gauge('depth', second), ...trouble]);
    if (second < 60) b([gauge('depth', 1000 + second)]);
    if (second >= 60) c([counter('late', 1)]);
  });
  const covered = { window: 30, from: zero + 30_000, to: zero + 60_000 };
  for (const wait of [0, 60, 600]) {
    pass(wait, () => a([counter('hits', 1)]));
    const read = (path: string, more = '') => api(`${path}?${range(30, 60)}${more}`);
    expect(await read('summary', '&key=hits')).toMatchObject({
      ...covered,
      metrics: [{ value: 300, rate: 10 }],
    });
    expect(await read('raw', '&key=depth&merged=false')).toMatchObject({
      ...covered,
      metrics: [
        { node: 'a', value: 59 },
        { node: 'b', value: 1059 },
      ],
    });
    expect(await read('errors')).toMatchObject({ ...covered, errors: [{ count: 30, rate: 1 }] });
    expect(await read('running')).toEqual({
      ...covered,
      running: [{ source: 'job', count: 2, oldest: 29 }],
    });
    expect(await read('stalls')).toMatchObject({ ...covered, stalls: [] });
    expect((await read('keys')).keys).not.toContain('late');
    expect(await read('nodes')).toMatchObject({
      ...covered,
      nodes: [
        { node: 'a', version: 'v1', stale: false, started: zero - 400, lastHeard: zero + 59_500 },
        { node: 'b', stale: false, series: 1 },
      ],
    });
    const { content } = await view(`view=metric&type=counter&key=hits&${range(30, 60)}`);
    expect(new Set(content.found.rates.lines[0].points)).toEqual(new Set([10]));
    expect(content.found.rates.times.at(-1)).toBe(covered.to);

    expect((await api(`running?${range(0, 30)}`)).running).toEqual([]);
    expect((await api(`errors?${range(60, 90)}`)).errors).toEqual([]);
    const { nodes } = await api(`nodes?${range(60, 90)}`);
    expect(nodes.map(({ stale }) => stale)).toEqual([false, true, false]);
  }
});

test('a range says what it really covered, and its figures are of just that', async () => {
  const { zero, launch, pass, range, api } = await history();
  const [a, b] = [launch('a'), launch('b')];
  pass(600, (second) => {
    a([counter('hits', 1)]);
    if (second < 40) b([gauge('depth', second)]);
  });
  const read = async (query: string) => {
    const { from, to, metrics } = await api(`summary?key=hits&${query}`);
    return [(from - zero) / 1000, (to - zero) / 1000, metrics[0]?.value];
  };
  expect(await read(range(581.2, 589.7))).toEqual([581, 590, 9]);
  expect(await read(range(401, 412))).toEqual([400, 415, 15]);
  expect(await read(range(40, 50))).toEqual([30, 60, 30]);
  expect(await read('from=0&to=99999999999999999999')).toEqual([-0.4, 599.5, 600]);
  expect(await read('from=now-9s')).toEqual([590, 599.5, 10]);
  expect(await read(`from=${zero + 570_000}&window=5`)).toEqual([570, 575, 5]);
  expect(await read(`to=${zero + 570_000}&window=5`)).toEqual([565, 570, 5]);
  expect(await read('window=10')).toEqual([589.5, 599.5, 10]);
  for (const outside of [range(-9000, -8000), range(-90, -60), range(700, 800)]) {
    expect(await api(`summary?${outside}`)).toMatchObject({ window: 0, metrics: [] });
  }
  // The slot goes on for 20 s after that node's last report.
  expect((await api(`summary?key=depth&${range(30, 40)}`)).metrics).toMatchObject([{ value: 39 }]);
  expect((await api(`summary?key=depth&${range(30, 50)}`)).metrics).toEqual([]);
});

test.each([
  ['summary?from=yesterday', /from must be ms since the epoch, a date such as/],
  ['errors?to=2026-02-30', /to must be ms since/],
  ['running?from=1798229487', /from must be in ms rather than seconds/],
  ['profile?from=2000&to=1000', /from must be before to/],
  ['nodes?from=2999-01-01', /from must be in the past/],
  ['stream?from=1&to=2&window=3', /at most two/],
])('%s is refused', async (path, reason) => {
  const { status, json } = await get(`${(await serve()).url}/api/${path}`);
  expect([status, json.error]).toEqual([400, expect.stringMatching(reason)]);
});

test('times and durations as people type them', () => {
  const time = Date.UTC(2026, 2, 1, 14, 30);
  const spellings = [
    ...[String(time), '2026-03-01T14:30:00.000Z', '"2026-03-01t14:30z"', '2026-03-01 14:30 UTC'],
    ...['2026-03-01T15:30:00+01:00', '2026-03-01T15:30:00 01:00', '2026-03-01 09:30:00 -0500'],
    ...['2026-03-01 16:30:00,000000+02', 'now-15m', '-0.25H'],
  ];
  for (const text of spellings)
    expect([text, parseTime(text, time + 900_000)]).toEqual([text, time]);
  expect(parseTime('2026-03-01 14:30', 0)).toBe(new Date(2026, 2, 1, 14, 30).getTime());
  expect(parseTime('2026-03-01', 0)).toBe(new Date(2026, 2, 1).getTime());
  for (const text of ['-5', '1/3/2026', '2026-13-01', '2026-03-01T25:00', 'now-5y', '1e12']) {
    expect([text, parseTime(text, time)]).toEqual([text, NaN]);
  }
  const durations = ['90', '15m', ' 2H ', '"1.1h"', '15 min', '500ms', '-1', 'm'];
  expect(durations.map(parseDuration)).toEqual([90, 900, 7200, 3960, 900, NaN, NaN, NaN]);
});

test('a metric splits by version, across a rolling deploy and within one node', async () => {
  const { launch, pass, range, api, view } = await history();
  const [a1, a2, b1] = [launch('a', 'v1'), launch('a', 'v2'), launch('b', 'v1')];
  const call = (time: number) => [timings('job', [time, time])];
  pass(30, (second) => {
    if (second < 10) a1(call(1));
    else a2(call(4));
    if (second < 20) b1(call(1));
  });
  const metric = 'view=metric&type=histogram&key=job';
  const { versions } = (await view(metric)).content.found;
  expect(versions.rows).toMatchObject([
    { name: 'v2', note: '1 node', median: 4, total: 160, rate: expect.closeTo(2, 1) },
    { name: 'v1', note: '2 nodes', median: 1, total: 60, rate: expect.closeTo(3, 1) },
  ]);
  const { found } = (await view(`${metric}&version=${versions.rows[1].subject.version}`)).content;
  expect(found.row.total).toBe(60);
  expect(new Set(found.values.lines[2].points)).toEqual(new Set([1, null]));
  expect((await view(`${metric}&${range(0, 5)}`)).content.found.versions.rows).toEqual([]);
  expect((await api('summary?version=v2')).metrics).toMatchObject([{ sum: 160, labels: {} }]);
});

/** Each run is its node, its version, its first and last second, and the reports that were missed. */
test.each<[string, [string, string | undefined, number, number, number?][], unknown[]]>([
  [
    'a node that is added',
    [
      ['a', 'v1', 0, 39],
      ['b', 'v1', 10, 39],
    ],
    [],
  ],
  [
    'a cluster that ends',
    [
      ['a', 'v1', 0, 20],
      ['b', 'v1', 1, 20],
      ['c', 'v1', 2, 21],
    ],
    [],
  ],
  [
    'a node that is heard late',
    [
      ['a', 'v1', 0, 5],
      ['b', 'v2', 10, 39, 100],
    ],
    [],
  ],
  [
    'a crash',
    [
      ['a:1', undefined, 0, 9],
      ['a:2', undefined, 15, 39],
    ],
    [[15, undefined]],
  ],
  [
    'a handover',
    [
      ['a:1', 'v1', 0, 17],
      ['a:2', 'v1', 15, 39],
    ],
    [[15, undefined]],
  ],
  [
    'a deploy and its rollback',
    [
      ['a', 'v1', 0, 9],
      ['a', 'v2', 10, 19],
      ['a', 'v1', 20, 39],
    ],
    [
      [10, 'v2'],
      [20, 'v1'],
    ],
  ],
  [
    'a canary, and then another node of the old version',
    [
      ['a', 'v1', 0, 39],
      ['b', 'v2', 10, 39],
      ['c', 'v1', 20, 39],
    ],
    [[10, 'v2']],
  ],
])('the marks of %s', async (_name, runs, expected) => {
  const { zero, launch, pass, view } = await history();
  const senders = runs.map(([node, version, , , missed]) => launch(node, version, missed));
  pass(40, (second) => {
    for (const [i, [, , first, last]] of runs.entries())
      if (second >= first && second <= last) senders[i]!();
  });
  const { marks } = (await view('view=nodes')).status;
  expect(marks.map(({ time, version }) => [Math.round((time - zero) / 1000), version])).toEqual(
    expected,
  );
});
