import type { Metric } from '@statman/core';
import { wrap } from '../src/terminal/text';
import { history, randomFrom } from './history';
import { profileOf, stallOf } from './profiles';
import { counter, errorCount, gauge, get, hung, listen, report, requests } from './support';
import { serve, statman, timings } from './support';

const times = (count: number, seconds: number): number[] => Array(count).fill(seconds);
const route = (path: string, seconds: number, count = 20) =>
  requests('GET', path, 200, times(count, seconds));
const labelled = (metric: Metric, labels): Metric => {
  return { ...metric, labels: { ...metric.labels, ...labels } };
};
const segment = (path: string, name: string, seconds: number): Metric => {
  const labels = { 'http.request.method': 'GET', 'http.route': path, segment: name };
  return timings('http.server.request.breakdown', times(20, seconds), labels);
};
const failing = (path: string, errors: number, calls: number, type = 'EPIPE') => [
  route(path, 0.005, calls - errors),
  requests('GET', path, 500, times(errors, 0.005)),
  errorCount(`GET ${path}`, type, errors),
];
const MAIN = { thread: 'main' };
const heap = (megabytes: number) => gauge('nodejs.memory.heap.after_gc', 1e6 * megabytes, MAIN);
const delay = (seconds: number) => timings('nodejs.eventloop.delay', [0.001, seconds], MAIN);
const busy = (share: number) => gauge('nodejs.eventloop.utilization', share, MAIN);

function pool(used: number, waiting: number, waits: number[], timeouts = 0): Metric[] {
  const labels = { 'db.client.connection.pool.name': 'db:5432/shop' };
  const level = (name: string, value: number, more = {}) => {
    const key = `db.client.connection.${name}`;
    return { ...counter(key, value, { ...labels, ...more }), upDown: true } as Metric;
  };
  return [
    level('count', used, { 'db.client.connection.state': 'used' }),
    level('limit', 10),
    level('pending_requests', waiting),
    timings('db.client.connection.wait_time', waits, labels),
    counter('db.client.connection.timeouts', timeouts, labels),
  ];
}

const summaries = (findings: readonly { summary: string }[]) =>
  findings.map((each) => each.summary);

/** The findings after a good minute and 20 bad seconds. */
function after(make: (isBad: boolean, second: number) => Metric[]) {
  const past = history();
  past.pass(80, (second) => ({ metrics: make(second >= 60, second) }));
  return past.findings();
}

describe('errors', () => {
  test('a new kind has its figures, its start and a link; its message only if samples are shown', () => {
    const past = history();
    past.pass(60, () => ({ metrics: [route('/a', 0.005)] }));
    const sample = { source: 'GET /a', type: 'EPIPE', message: 'for alice\nand more' };
    past.pass(10, () => ({ metrics: failing('/a', 1, 20), attached: ['error', [sample]] }));
    const [finding, ...others] = past.findings();
    const clock = new Date(finding.start).toISOString().slice(11, 19);
    expect([finding.text, finding.link, others]).toEqual([
      `GET /a failed 10 times with EPIPE (“for alice”): 4.5% of its calls, up from none, since ${clock} UTC.`,
      '#view=error&window=60&label=source%3DGET+%2Fa&label=type%3DEPIPE',
      [],
    ]);
    expect(Math.abs(finding.start - past.timeOf(60))).toBeLessThan(2000);
    expect(JSON.stringify(past.findings({}, false))).not.toContain('alice');
  });

  test('a share that rises is a finding, and a count that rises with the traffic is not', () => {
    const risen = after((isBad) => failing('/a', isBad ? 8 : 1, 100));
    expect(summaries(risen)).toEqual([
      expect.stringMatching(/: [78](\.\d)?% of its calls, up from 1%$/),
    ]);
    expect(after((isBad) => (isBad ? failing('/a', 10, 1000) : failing('/a', 1, 100)))).toEqual([]);
  });

  test('a route that always fails is a finding, and a method that often throws is not', () => {
    expect(summaries(after(() => failing('/a', 5, 20)))).toEqual([
      'GET /a failed 400 times with EPIPE: 25% of its calls',
    ]);
    const method = [
      timings('find.runtime', times(20, 0.001)),
      errorCount('find.runtime', 'Gone', 5),
    ];
    expect(after(() => method)).toEqual([]);
  });

  test('one failure among three, or 1 of 1 and then 0 of 9,999, is none', () => {
    expect(after((_, second) => (second === 70 ? failing('/a', 1, 3) : []))).toEqual([]);
    const first = (second) => (second === 70 ? failing('/a', 1, 1) : []);
    expect(after((_, second) => (second === 71 ? failing('/a', 0, 9999) : first(second)))).toEqual(
      [],
    );
  });

  test("without samples, a method's errors still explain as many at a route", () => {
    const findings = after((isBad) => [
      ...failing('/a', isBad ? 5 : 0, 20, '500'),
      timings('find.runtime', times(20, 0.001)),
      errorCount('find.runtime', 'EPIPE', isBad ? 5 : 0),
    ]);
    expect(findings).toMatchObject([
      { summary: expect.stringMatching(/^find failed 100 /), symptoms: [{ rule: 'errors' }] },
    ]);
  });
});

describe('a slower route', () => {
  test('names its innermost slow segment, and takes in that method and other routes that call it', () => {
    const findings = after((isBad) => {
      const read = isBad ? 0.1 : 0.002;
      return [
        ...['/a', '/b'].flatMap((path) => [
          route(path, read + 0.003),
          segment(path, 'Orders.find.runtime', read + 0.001),
          segment(path, 'db.read', read),
        ]),
        timings('db.read', times(40, read)),
        route('/c', isBad ? 0.03 : 0.001),
      ];
    });
    expect(summaries(findings)).toEqual([
      expect.stringMatching(/^GET \/a became slower, \S+ ms .* up from 5 ms, mostly in db\.read$/),
      expect.stringMatching(/^GET \/c became slower, \S+ ms a call on average, up from 1 ms$/),
    ]);
    expect(findings[0].symptoms).toHaveLength(2);
  });

  test('names the one tenant that is slow, though the median has not moved', () => {
    const findings = after((isBad) => [
      labelled(route('/a', 0.005, 18), { tenant: 'big' }),
      labelled(route('/a', isBad ? 0.5 : 0.005, 2), { tenant: 'small' }),
    ]);
    expect(summaries(findings)).toEqual([expect.stringMatching(/, mostly with tenant=small$/)]);
  });

  test.each([
    ['one node', (node, isBad) => [isBad && node === 'c', 'v1'], /, mostly on c$/],
    ['all nodes', (_, isBad) => [isBad, 'v1'], /up from 5 ms$/],
    ['a deploy', (_, isBad) => [isBad, isBad ? 'v2' : 'v1'], /, mostly in version v2$/],
    [
      'a canary',
      (node, isBad) => (isBad && node === 'c' ? [true, 'v2'] : [false, 'v1']),
      /, mostly in version v2$/,
    ],
  ])('says what the data shows of %s', (_name, stateOf, pattern) => {
    const past = history();
    past.pass(80, (second) =>
      ['a', 'b', 'c'].map((node) => {
        const [isSlow, version] = stateOf(node, second >= 60);
        return { node, version, metrics: [route('/a', isSlow ? 0.2 : 0.005)] };
      }),
    );
    expect(summaries(past.findings())).toEqual([expect.stringMatching(pattern)]);
  });

  test('is found after it has ended, in a range and in an hour, but not in a later window', () => {
    const past = history(3600);
    past.pass(1200, (second) => ({
      metrics: [route('/a', second >= 600 && second < 690 ? 0.2 : 0.005)],
    }));
    expect(past.findings()).toEqual([]);
    const [{ start, end, text }] = past.findings({ window: 3600 });
    expect(Math.abs(start - past.timeOf(600))).toBeLessThan(30_000);
    expect(Math.abs(end! - past.timeOf(690))).toBeLessThan(30_000);
    expect(text).toMatch(/, from [\d:]{8} to [\d:]{8} UTC\.$/);
    const to = past.timeOf(680);
    expect(past.findings({ to })).toMatchObject([
      { rule: 'slower', link: expect.stringContaining(`from=${to - 60_000}&to=${to}`) },
    ]);
  });
});

test('calls hang only if they are far older than their like, and the method explains its route', () => {
  const stuck = (isBad, second, source) => hung(source, isBad ? 3 : 0, isBad ? second - 59 : 0);
  const findings = after((isBad, second) => [
    route('/a', 0.005),
    ...stuck(isBad, second, 'GET /a'),
    ...stuck(isBad, second, 'Stock.find.runtime'),
    timings('Model.ask.runtime', [12]),
    ...hung('Model.ask.runtime', 11, 12),
  ]);
  expect(findings).toMatchObject([
    {
      summary: '3 calls of Stock.find hung, the oldest for 20 s',
      symptoms: [
        { summary: '3 calls of GET /a hung, the oldest for 20 s, where 99% end within 5 ms' },
      ],
    },
  ]);
});

test('one exhausted pool on one node is one finding, but for a route whose time went elsewhere', () => {
  const past = history();
  past.pass(80, (second) =>
    ['a', 'b'].map((node) => {
      const isBad = second >= 60 && node === 'b';
      const wait = isBad ? 1 : 0.001;
      const metrics = [
        ...pool(isBad ? 10 : 1, isBad ? 40 : 0, times(40, wait), isBad ? 2 : 0),
        errorCount('POOL db:5432/shop', 'Error', isBad ? 2 : 0),
        ...[route('/a', wait), route('/b', wait), segment('/b', 'POOL db:5432/shop', wait)],
        ...[route('/c', wait), segment('/c', 'HTTP api:443', wait)],
      ];
      return { node, metrics };
    }),
  );
  const findings = past.findings();
  expect(summaries(findings)).toEqual([
    'The pool db:5432/shop was exhausted on b: 10 of 10 connections in use, up to 40 waiting, 40 timed out',
    expect.stringMatching(/^GET \/c became slower.* mostly in HTTP api:443 and on b$/),
  ]);
  expect(findings[0].symptoms).toHaveLength(4);
  expect(past.findings({ node: 'a' })).toEqual([]);
});

test('a fault that is older than what is read is still one finding, and claims no start', () => {
  const past = history();
  past.pass(400, (t) => ({ metrics: [...pool(10, 5, []), ...hung('GET /a', 5, t)] }));
  expect(past.findings()).toMatchObject([
    { text: expect.stringMatching(/^The pool .* since at least /), symptoms: [{ rule: 'hung' }] },
  ]);
});

test('a pool that is full, but serves its callers at once, is none', () => {
  expect(after(() => pool(10, 3, times(1000, 0.003)))).toEqual([]);
});

test.each([
  [
    'stall',
    (t) => [delay(t === 70 ? 0.9 : 0)],
    (t) => t === 71 && ['stall', [stallOf('route render emit', 900, 1500)]],
    'The event loop was blocked for 900 ms',
    ', in render (src/shop.ts:6)',
  ],
  [
    'saturated',
    (t) => [busy(t >= 60 ? 1 : 0.2)],
    (t) => t === 75 && ['cpu', [profileOf({ 'route render emit': 900, route: 100 })]],
    'The main thread was saturated, 100% busy for 21 s',
    ', 90% of it in render (src/shop.ts:6)',
  ],
  [
    'heap',
    (t) => [heap(20 + 10 * Math.floor(t / 10))],
    (t) => t % 60 === 10 && ['heap', [profileOf({ 'route render': 1e6 * t })]],
    'The heap only grew, from 20 MB to 90 MB after collection',
    ', and render (src/shop.ts:6) allocated the most of that',
  ],
])(
  '%s names its function, unless stacks are withheld',
  (_rule, metricsAt, attachedAt, what, blame) => {
    const past = history();
    past.pass(80, (t) => ({ metrics: metricsAt(t), attached: attachedAt(t) || undefined }));
    expect(summaries(past.findings())).toEqual([what + blame]);
    expect(summaries(past.findings({}, false))).toEqual([what]);
    expect(JSON.stringify(past.findings({}, false))).not.toContain('render');
  },
);

test('a long load of code is no stall, and the same a little later is', () => {
  const past = history();
  past.pass(1, () => ({ metrics: [delay(0)] }));
  past.pass(4, () => []);
  past.pass(4, (t) => ({ metrics: [delay(t === 5 ? 3 : 0)] }));
  expect(past.findings()).toEqual([]);
  past.pass(1, () => ({ metrics: [delay(0.5)] }));
  expect(summaries(past.findings())).toEqual(['The event loop was blocked for 500 ms']);
});

test('a saturated thread explains the stalls, slow routes and queue that came with it', () => {
  const past = history();
  past.pass(90, (t) => {
    const over = Math.max(0, t - 59);
    const metrics = [busy(over ? 1 : 0.2), delay(over ? 0.5 : 0), route('/a', over ? 0.6 : 0.005)];
    return { metrics: [...metrics, gauge('mail.queue', 10 * over)] };
  });
  expect(past.findings()).toMatchObject([
    { rule: 'saturated', symptoms: [{ rule: 'stall' }, { rule: 'slower' }, { rule: 'queue' }] },
  ]);
});

test.each([
  ['soon after it', 66, 'a', [['saturated', 'pool', 'slower']]],
  ['before it', 45, 'a', [['pool', 'slower'], ['saturated']]],
  ['long after it', 105, 'a', [['pool', 'slower'], ['saturated']]],
  ['on another node', 66, 'b', [['pool', 'slower'], ['saturated']]],
])('a saturated thread, and a pool that is exhausted %s', (_when, from, where, expected) => {
  const past = history();
  past.pass(120, (t) =>
    ['a', 'b'].map((node) => {
      const isFull = t >= from && node === where;
      const waits = pool(isFull ? 10 : 1, isFull ? 40 : 0, times(40, isFull ? 1 : 0.001));
      return { node, metrics: [busy(t >= 60 && node === 'a' ? 1 : 0.2), ...waits] };
    }),
  );
  const rules = past.findings().map((each) => [each, ...each.symptoms].map(({ rule }) => rule));
  expect(rules).toEqual(expected);
});

test('in a fleet, a finding names its service, and explains nothing in another', () => {
  const past = history();
  past.pass(80, (t) => [
    { node: 'a', service: 'shop', metrics: [busy(t >= 60 ? 1 : 0.2), route('/a', 0.005)] },
    { node: 'b', service: 'mail', metrics: [route('/a', t >= 60 ? 0.2 : 0.005)] },
    ...(t < 70 ? ['c', 'gone'].map((node) => ({ node, metrics: [] })) : []),
  ]);
  past.aggregator.leave('gone');
  expect(
    past.findings().map(({ summary, link }) => [summary, /service=([^&]*)/.exec(link)![1]]),
  ).toEqual([
    ['(no service): The node c went silent, with no report for 10 s', '%28no+service%29'],
    [expect.stringMatching(/^shop: The main thread was saturated/), 'shop'],
    [expect.stringMatching(/^mail: GET \/a became slower/), 'mail'],
  ]);
});

describe('healthy histories give none', () => {
  const { SEEDS = 1, MINUTES = 6 } = process.env;
  const RATES: Record<string, (second: number, random: () => number) => number> = {
    steady: () => 40,
    sparse: () => 0.7,
    bursty: (second, random) => (second % 17 < 2 || random() < 0.03 ? 150 : 1),
    tidal: (second) => 30 + 29 * Math.sin(second / 40),
  };
  const cases = Object.keys(RATES).flatMap((name, i) => {
    return Array.from({ length: Number(SEEDS) }, (_, seed) => [name, 1000 * i + seed] as const);
  });

  test.each(cases)('%s, seed %d', (name, seed) => {
    const { random, normal, poisson } = randomFrom(seed);
    const LATENCIES = {
      '/even': () => 0.03 * Math.exp(0.3 * normal()),
      '/long-tail': () => 0.02 * Math.exp(1.5 * normal()),
      '/cached': () => (random() < 0.9 ? 0.001 : 0.3),
      '/rare-outlier': () => (random() < 0.003 ? 3 : 0.004),
    };
    const past = history();
    let [queue, live] = [0, 10];
    const second = (t: number) => {
      const rate = RATES[name](t, random);
      const cold = 1 + 20 * Math.exp(-t / 3);
      const metrics = Object.entries(LATENCIES).flatMap(([path, latency]) => {
        const values = Array.from({ length: poisson(rate) }, () => cold * latency());
        const errors = values.filter(() => random() < 0.01).length;
        return [requests('GET', path, 200, values), errorCount(`GET ${path}`, 'EPIPE', errors)];
      });
      queue = Math.max(0, queue + poisson(rate) - poisson(45));
      // A cache fills, and each collection leaves more or less beside it.
      if (random() < 0.2) live = 20 + 100 * (1 - Math.exp(-t / 10)) + 30 * random();
      metrics.push(gauge('mail.queue', queue), gauge('orders.stored', 100 * t), heap(live));
      metrics.push(busy(t < 4 || rate > 100 ? 1 : 0.3), delay(t === 0 ? 0.9 : 0.1 * random()));
      return { metrics: [...metrics, ...pool(rate > 100 ? 10 : 2, rate > 100 ? 5 : 0, [0.01])] };
    };
    const alarms: string[] = [];
    for (let t = 0; t < 60 * Number(MINUTES); t += 7) {
      past.pass(7, second);
      // The tide brings more than this queue is served, so it truly grows.
      const isTrue = ({ rule }) => name === 'tidal' && rule === 'queue';
      for (const each of past.findings()) if (!isTrue(each)) alarms.push(`${t}: ${each.summary}`);
    }
    expect(alarms).toEqual([]);
  });

  test('a heap that saws, fills once or steps up once', () => {
    const shapes = [
      (t) => 50 + 5 * (t % 25),
      (t) => 10 + 10 * Math.min(t, 20),
      (t) => (t < 90 ? 20 : 200),
    ];
    const past = history();
    const second = (t) => shapes.map((shape, i) => ({ node: `n${i}`, metrics: [heap(shape(t))] }));
    for (let i = 0; i < 60; i++) {
      past.pass(4, second);
      expect(past.findings()).toEqual([]);
    }
  });
});

describe('the API and statman top', () => {
  test('no data is said as such', async () => {
    const { url, aggregator } = await serve();
    expect((await get(`${url}/api/findings`)).json).toMatchObject({
      hasReports: false,
      findings: [],
    });
    aggregator.receive(report('a', []));
    expect((await get(`${url}/api/findings`)).json).toMatchObject({
      hasReports: true,
      findings: [],
    });
  });

  test('top shows findings as safe text, and does without them', async () => {
    const { url, aggregator } = await serve();
    aggregator.receive(report('a', failing('/\x1b[2J', 20, 20)));
    const { stdout } = await statman(['top', url, '--prefix', 'http']).ended;
    expect(stdout).toMatch(
      /\n\n! GET \/\\u001b\[2J failed 20 times with EPIPE: 100% .* UTC\.\n\nMETHOD/,
    );

    const older = await listen(async (request, response) => {
      if (request.url!.startsWith('/api/findings')) response.writeHead(404).end('{"error":"no"}');
      else response.end((await get(url + request.url)).text);
    });
    const without = await statman(['top', older.url]).ended;
    expect(without).toMatchObject({ code: 0, stdout: expect.stringMatching(/node\n\nMETHOD/) });
  });

  test('a long sentence is wrapped for the screen', () => {
    expect(wrap('! one two three 0123456789', 9)).toEqual(['! one two', '  three', '  012345…']);
  });
});
