import { Aggregator } from '@statman/aggregator';
import { wallTime } from '@statman/core/internal';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import { streamTopic } from '../src/api/stream';
import { Reader } from '../src/reading/reader';
import { metricsGrid } from '../src/terminal/grid';
import { counter, errorCount, get, hung, receiveWith, report, requests } from './support';
import { serve, statman, stream, timings, until } from './support';

const [FIND, ROUTE] = ['Orders.find.runtime', 'GET /orders/:id'];
const ROUTE_VIEW =
  'view=metric&type=histogram&key=http.server.request.duration&label=http.request.method=GET&label=http.route=/orders/:id';

const sample = (source, type, rest = {}) => ({
  source,
  type,
  message: `secret of ${source}`,
  stack: 'secret stack',
  ...rest,
});

describe('the views', () => {
  let clock: ManualClock;
  let aggregator: Aggregator;
  beforeEach(() => {
    clock = useManualClock();
    aggregator = new Aggregator();
  });
  afterEach(() => clock.restore());

  function second(metrics, samples: unknown[] = [], header = {}) {
    clock.advance(1000);
    receiveWith(aggregator, { ...report(Object(header).node ?? 'a', metrics), ...header }, samples);
  }

  function view(query: string) {
    const topic = streamTopic(new URLSearchParams(query), 300, { showsSamples: true });
    const { content, status } = JSON.parse([...topic.update(new Reader(aggregator))].join(''));
    return { ...content, status };
  }

  const faults = (query = '') =>
    view(`view=errors${query}`).rows.map(({ type, source, count, passedTo }) => {
      return [type, source, count, ...passedTo].join(' | ');
    });

  test('a kind has its count, trend, and first and last time, with or without samples', () => {
    second([errorCount(FIND, 'Idle', 0)]);
    second([errorCount(FIND, 'Often', 2), errorCount(FIND, 'Once', 1)], [sample(FIND, 'Once')]);
    const began = wallTime();
    for (let i = 0; i < 5; i++) second([errorCount(FIND, 'Often', 2)]);
    const ended = wallTime();
    for (let i = 0; i < 3; i++) second([]);
    const [often, once, ...others] = view('view=errors&window=20').rows;
    expect(others).toEqual([]);
    expect([often.count, often.message, once.message]).toEqual([
      12,
      undefined,
      `secret of ${FIND}`,
    ]);
    const times = [often.first, often.last, once.first, once.last];
    expect(times).toEqual(
      [began, ended, began - 300, began - 300].map((t) => expect.closeTo(t, -1)),
    );
    expect(often.trend.filter((rate) => rate !== null)).toEqual([0, 2, 2, 2, 2, 2, 2, 0, 0]);
    expect(faults('&search=SECRET')).toEqual([`Once | ${FIND} | 1`]);
    expect(faults('&sort=last&order=asc')[0]).toMatch(/^Once/);
    expect(faults('&window=2')).toEqual([]);
  });

  test('an error that passes through methods and routes is one fault, and each shows its own', () => {
    const origin = { origin: 'db.query' };
    second(
      [
        requests('GET', '/orders/:id', 500, [1]),
        ...[errorCount('db.query', 'E', 9), errorCount(FIND, 'E', 9)],
        ...[errorCount(ROUTE, 'E', 5), errorCount('GET /b', 'E', 4)],
      ],
      [sample('db.query', 'E'), ...[FIND, ROUTE, 'GET /b'].map((at) => sample(at, 'E', origin))],
    );
    expect(faults()).toEqual([`E | db.query | 9 | Orders.find | ${ROUTE} | GET /b`]);
    expect(faults('&search=/orders')).toHaveLength(1);
    expect(view(ROUTE_VIEW).errors).toMatchObject([{ type: 'E', count: 5 }]);
    const { path, samples } = view(`view=error&label=source=${ROUTE}&label=type=E`).found;
    expect(path.map(({ subject }) => [subject.key, subject.labels['http.route']])).toEqual([
      ['db.query', undefined],
      ['http.server.request.duration', '/orders/:id'],
    ]);
    expect(samples).toMatchObject([{ node: 'a', origin: 'db.query', stack: 'secret stack' }]);
  });

  test.each([
    ['errors of its own', 9, [{ origin: FIND }, {}], {}],
    ['more errors than its origin', 500, [{ origin: FIND }], {}],
    ['an origin that is not in the window', 9, [{ origin: 'gone' }], {}],
    ['an origin that names it in turn', 9, [{ origin: FIND }], { origin: ROUTE }],
    ['no samples', 9, [], {}],
  ])('a kind with %s is not hidden', (_, count, ofRoute, ofMethod) => {
    second(
      [errorCount(FIND, 'E', 9), errorCount(ROUTE, 'E', count)],
      [sample(FIND, 'E', ofMethod), ...ofRoute.map((rest) => sample(ROUTE, 'E', rest))],
    );
    expect(faults()).toHaveLength(2);
  });

  test('nodes add up, services stay apart, and the overflow keeps the total', () => {
    const overflow = counter('statman.errors', 7, { 'statman.overflow': 'true' });
    for (const [node, service] of ['a shop', 'b shop', 'c mail'].map((pair) => pair.split(' '))) {
      second([errorCount(FIND, 'E', 2)], [sample(FIND, 'E', { message: node })], { node, service });
    }
    second([overflow, errorCount('statman.overflow', 'statman.overflow', 1)], [], { node: 'd' });
    const brief = (query) =>
      view(`view=errors${query}`).rows.map((row) => [row.service, row.count, row.message]);
    expect(brief('')).toEqual([
      ['', 8, undefined],
      ['shop', 4, 'b'],
      ['mail', 2, 'c'],
    ]);
    expect(brief('&node=a')).toEqual([['shop', 2, 'a']]);
    expect(brief('&service=mail')).toEqual([[undefined, 2, 'c']]);
  });

  test('only what is sound in a sample is used', () => {
    const odd = { message: {}, stack: 'x'.repeat(100_000), causes: [null, 1], traceId: 1, more: 1 };
    second([errorCount(FIND, 'E', 9)], [null, 'text', [], { source: 1 }, sample(FIND, 'E', odd)]);
    const { samples } = view(`view=error&label=source=${FIND}&label=type=E`).found;
    const cause = { type: '', message: '' };
    expect(samples).toEqual([
      {
        time: expect.any(Number),
        node: 'a',
        message: '',
        stack: 'x'.repeat(8000),
        causes: [cause, cause],
      },
    ]);
  });

  test('calls that hang are in their row, which is there even if no call has ended', () => {
    second([
      timings('Busy.runtime', [100]),
      timings(FIND, [1]),
      timings('Pay.runtime', [1], { by: 'card' }),
      timings('GET key', [1]),
      ...[...hung(FIND, 2, 5), ...hung(ROUTE, 3, 40.5), ...hung('Pay.runtime', 1, 4)],
      ...[...hung('GET key', 1, 3), ...hung('Busy.runtime', 0, 0)],
    ]);
    const brief = ({ badge, name, note, hung }) =>
      [badge, name, note, hung?.count].join(' ').trim();
    const hanging = ['GET /orders/:id  3', 'Orders.find  2', 'Pay  1', 'GET key  1'];
    expect(view('view=overview').hung.rows.map(brief)).toEqual(hanging);
    const { rows } = view('view=operations');
    expect(rows.map(brief).slice(0, 4).sort()).toEqual(hanging.toSorted());
    expect(rows.map(brief).slice(4)).toEqual(['Busy', 'Pay by=card']);
    expect(rows.find(({ badge }) => badge)).toMatchObject({ rate: null, errors: null, p99: null });
    expect(view(ROUTE_VIEW)).toMatchObject({ hung: { count: 3, oldest: 40.5 } });
    expect(metricsGrid(aggregator.mergedWindow(60), { builtIn: false })).toMatch(
      /^GET \/orders\/:id \[3 hung, 40 s\] +– /m,
    );
  });

  test('a service whose only call hangs is not said to be empty', () => {
    second(hung(FIND, 1, 2));
    expect(view('view=overview')).toMatchObject({ hung: { count: 1 }, status: { isEmpty: false } });
  });
});

describe('the API', () => {
  function fill(aggregator: Aggregator) {
    for (const [node, count] of Object.entries({ a: 2, b: 3 })) {
      const metrics = [
        errorCount(ROUTE, 'E', count),
        ...hung(FIND, count, count),
        ...hung('x', 0, 0),
      ];
      const causes = [{ type: 'Cause', message: 'secret cause' }];
      receiveWith(aggregator, { ...report(node, metrics), service: 'shop' }, [
        sample(ROUTE, 'E', { causes, traceId: 'secret/1' }),
      ]);
    }
  }

  test('it gives the errors and the running calls of a window, a service or a node', async () => {
    const { url, aggregator } = await serve({ traceUrl: 'https://traces.example/{traceId}' });
    const json = async (path) => (await get(`${url}/api/${path}`)).json;
    expect([(await json('errors')).errors, (await json('running')).running]).toEqual([[], []]);
    fill(aggregator);
    const kind = { source: ROUTE, type: 'E', message: `secret of ${ROUTE}`, stack: 'secret stack' };
    const traceUrl = 'https://traces.example/secret%2F1';
    expect((await json('errors?window=300')).errors).toMatchObject([
      { ...kind, count: 5, samples: [{ traceUrl }, { causes: [{ type: 'Cause' }] }] },
    ]);
    expect((await json('errors?node=a&service=shop')).errors).toMatchObject([
      { ...kind, count: 2, samples: [{ node: 'a' }] },
    ]);
    expect((await json('errors?service=mail')).errors).toEqual([]);
    expect((await json('running')).running).toEqual([{ source: FIND, count: 5, oldest: 3 }]);
    expect((await json('running?node=a')).running).toEqual([{ source: FIND, count: 2, oldest: 2 }]);
    for (const path of ['errors?window=0', 'errors?key=a', 'running?node=', 'stream?view=error']) {
      expect([path, (await get(`${url}/api/${path}`)).status]).toEqual([path, 400]);
    }
  });

  test.each([
    [{}, true],
    [{ allowUnauthenticated: true }, false],
    [{ allowUnauthenticated: true, showSamples: true }, true],
    [{ showSamples: false }, false],
  ])('with %j, samples are shown: %s', async (options, areShown) => {
    const { url, aggregator } = await serve(options);
    fill(aggregator);
    const { text, json } = await get(`${url}/api/errors`);
    expect(json).toMatchObject({ samplesWithheld: !areShown, errors: [{ count: 5 }] });
    const texts = [text];
    for (const query of [
      'view=errors',
      'view=errors&search=secret',
      `view=error&label=source=${ROUTE}&label=type=E`,
      ROUTE_VIEW,
    ]) {
      const { events } = await stream(`${url}/api/stream?${query}`);
      const { content } = await until(() => events[0]);
      // A search must not tell what a message holds either.
      if (query.includes('search')) expect(content.count).toBe(Number(areShown));
      texts.push(JSON.stringify(content));
    }
    expect(texts.map((each) => each.includes('secret'))).toEqual(texts.map(() => areShown));
  });

  test('showSamples must be a flag, and serve has one', async () => {
    await expect(serve({ showSamples: 'false' })).rejects.toThrow(
      'showSamples must be true or false',
    );
    const withheld = [[], ['--show-samples']].map(async (flags) => {
      const program = statman(['serve', '--port', '0', '--allow-unauthenticated', ...flags]);
      return (await get(`${await program.printedUrl()}/api/errors`)).json.samplesWithheld;
    });
    expect(await Promise.all(withheld)).toEqual([true, false]);
  });
});
