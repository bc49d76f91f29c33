import { gunzipSync } from 'node:zlib';
import { Aggregator } from '@statman/aggregator';
import { queryOf } from '@statman/aggregator/internal';
import { wallTime } from '@statman/core/internal';
import { ATTACHMENT_BUDGETS, runAtOnce } from '@statman/core/internal/reading';
import { useManualClock, type ManualClock } from '@statman/core/testing';
import { Profile } from 'pprof-format';
import { dashboardHandler } from '../src';
import { streamTopic } from '../src/api/stream';
import { readStalls } from '../src/reading/profiles';
import { Reader } from '../src/reading/reader';
import { profileOf, send, stallOf } from './profiles';
import { get, serve, stream, until } from './support';

describe('the view', () => {
  let clock: ManualClock;
  let aggregator: Aggregator;
  beforeEach(() => {
    clock = useManualClock();
    aggregator = new Aggregator();
  });
  afterEach(() => clock.restore());

  function after(
    seconds: number,
    ...what: [kind: string, bodies: unknown[], node?: string, service?: string]
  ) {
    clock.advance(1000 * seconds);
    send(aggregator, ...what);
  }

  function view(query = '', name = 'profile') {
    const topic = streamTopic(new URLSearchParams(`view=${name}&${query}`), 300, {
      showsSamples: true,
    });
    return JSON.parse([...topic.update(new Reader(aggregator))].join('')).content;
  }

  test('a range has the slice and the stalls of its time, though they came after it', () => {
    const zero = wallTime();
    after(10, 'cpu', [profileOf({ before: 1 })]);
    after(10, 'cpu', [profileOf({ during: 2 })]);
    after(0, 'stall', [stallOf('during', 500, 6000), stallOf('after', 500, 1000)]);
    after(10, 'cpu', [profileOf({ after: 3 })]);
    const range = `from=${zero + 13_000}&to=${zero + 16_000}`;
    expect(figures(range)).toEqual({ during: [2, 2] });
    const scope = { window: 3, to: zero + 16_000, node: undefined };
    const stalls = runAtOnce(readStalls(new Reader(aggregator), scope));
    expect(stalls.map(({ stack }) => stack[0]![0])).toEqual(['during']);
  });

  const figures = (query = '') =>
    Object.fromEntries(
      view(query).tree.functions.rows.map(({ name, self, total }) => [name, [self, total]]),
    );

  test('merges the slices of a window, a node or a service, and counts recursion once', () => {
    expect([view().isOn, view('', 'overview').stalls]).toEqual([false, null]);
    after(1, 'cpu', [profileOf({ old: 1000 })]);
    after(70, 'cpu', [profileOf({ 'walk walk walk': 30, 'walk read': 10 }), { v: 1 }, 'nonsense']);
    after(1, 'cpu', [profileOf({ 'walk read': 5, read: 2 }, { id: 'b' })], 'b', 'mail');
    expect(figures()).toEqual({ walk: [30, 45], read: [17, 17] });
    expect(view().tree).toMatchObject({ total: 47, threads: 2, folded: 0 });
    expect(view('window=300').tree.total).toBe(1047);
    for (const query of ['node=b', 'service=mail'])
      expect(figures(query)).toEqual({ walk: [0, 5], read: [7, 7] });
    expect(view('search=WALK').tree).toMatchObject({ matched: 45, functions: { count: 1 } });
    expect(Object.keys(figures('sort=name'))).toEqual(['read', 'walk']);
    expect([view('node=c').isOn, view('', 'overview').stalls]).toEqual([false, 0]);
  });

  test('has the latest heap of each running thread, and what each function has gained', () => {
    const heap = (stacks, id = 'a') => [profileOf(stacks, { id, duration: 60_000 })];
    after(1, 'heap', heap({ ended: 999 }, 'ended'));
    after(1, 'heap', heap({ leak: 1, 'slow cache': 500 }));
    expect(view('type=growth').tree).toBeUndefined();
    after(60, 'heap', heap({ leak: 100, 'slow cache': 500, freed: 70 }));
    after(60, 'heap', heap({ leak: 200, 'inlined cache': 500 }));
    after(30, 'heap', heap({ leak: 7 }, 'new'), 'b');
    expect(figures('type=heap&window=10')).toEqual({
      leak: [207, 207],
      cache: [500, 500],
      inlined: [0, 500],
    });
    expect(figures('type=growth&window=60')).toEqual({ leak: [100, 100] });
    expect(figures('type=growth&window=300')).toEqual({ leak: [199, 199] });
    // What a process held when it died is still to be seen.
    clock.advance(100_000);
    expect(view('type=heap&window=300&node=b').tree.total).toBe(7);
    expect(view('type=heap&window=60').tree).toBeUndefined();
  });

  test('lists the stalls that reach into the window, whenever they arrived', () => {
    after(20, 'stall', [
      stallOf('early', 200, 15_000),
      stallOf('long', 9000, 14_000),
      stallOf('emit late', 150),
      {},
    ]);
    const stalls = (query) => view(`type=stalls&${query}`).stalls.rows;
    expect(stalls('window=10')).toMatchObject([
      { start: wallTime() - 450, duration: 0.15, node: 'a' },
      { start: wallTime() - 14_300, duration: 9 },
    ]);
    expect(stalls('sort=duration').map(({ duration }) => duration)).toEqual([9, 0.2, 0.15]);
    expect(stalls('search=node:events')).toHaveLength(1);
  });

  test("past the aggregator's budget, small functions are folded and every total stays", () => {
    const small = Array.from({ length: 900 }, (_, i) => [`route ${'f'.repeat(200)}${i}`, 1]);
    const body = profileOf({ ...Object.fromEntries(small), 'route hot': 5000 });
    for (let i = 0; i < 110; i++) after(0.1, 'cpu', [body]);
    const query = queryOf(aggregator);
    const bytes = query
      .attachments('cpu', query.window(60))
      .reduce((sum, one) => sum + 2 * one.body.length, 0);
    expect(2 * 110 * JSON.stringify(body).length).toBeGreaterThan(
      ATTACHMENT_BUDGETS.cpu.inAggregator,
    );
    expect(bytes).toBeLessThan(ATTACHMENT_BUDGETS.cpu.inAggregator);
    const { total, folded, functions, flame } = view().tree;
    expect(total).toBe(110 * 5900);
    expect(folded).toBeGreaterThan(0);
    expect(functions.rows.slice(0, 2)).toMatchObject([
      { name: 'hot', self: 110 * 5000 },
      { name: 'route', self: folded, total },
    ]);
    expect(JSON.stringify(flame).length).toBeLessThan(70_000);
  });
});

describe('the API', () => {
  test('says how to get a profile, and refuses what it does not know', async () => {
    const { url, aggregator } = await serve();
    const answer = async (query) => {
      const { status, json } = await get(`${url}/api/profile?${query}`);
      return `${status} ${json.error}`;
    };
    expect(await answer('type=cpu')).toMatch(/^404 .*STATMAN_PROFILE=1/);
    expect((await get(`${url}/api/stalls`)).json).toMatchObject({ stalls: [], profiled: false });
    send(aggregator, 'cpu', [profileOf({})]);
    expect(await answer('type=heap')).toMatch(/^404 .*wait/);
    expect(await answer('type=wall')).toMatch(/^400 .*cpu, heap/);
    expect(await answer('seconds=5')).toMatch(/^400 /);
  });

  test('gives a profile of many pieces whole, by the Fetch API too', async () => {
    const aggregator = new Aggregator();
    send(aggregator, 'cpu', [
      profileOf(Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`route é${i}`, i + 1]))),
    ]);
    const handler = dashboardHandler({ aggregator, allowUnauthenticated: true, showSamples: true });
    const response = await handler.fetch(new Request('http://localhost/api/profile'));
    const profile = Profile.decode(gunzipSync(await response.arrayBuffer()));
    const nameOf = (id) =>
      profile.stringTable.strings[Number(profile.function.find((one) => one.id === id)!.name)];
    const byName = profile.sample.map(({ locationId, value }) => [
      nameOf(locationId[0]),
      Number(value[0]),
    ]);
    expect(Object.fromEntries(byName)).toEqual(
      Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`é${i}`, 1e6 * (i + 1)])),
    );
  });

  test.each([
    [{}, true],
    [{ allowUnauthenticated: true }, false],
    [{ allowUnauthenticated: true, showSamples: true }, true],
  ])('with %j, stacks are shown: %s', async (options, isShown) => {
    const { url, aggregator } = await serve(options);
    for (const kind of ['cpu', 'heap']) send(aggregator, kind, [profileOf({ secret: 1 })]);
    send(aggregator, 'stall', [stallOf('emit secret', 250)]);
    const [stall] = (await get(`${url}/api/stalls`)).json.stalls;
    expect([stall.duration, stall.stack]).toEqual([
      0.25,
      isShown ? 'secret (src/shop.ts:6)\nemit (node:events:4)' : undefined,
    ]);
    expect((await get(`${url}/api/profile`)).status).toBe(isShown ? 200 : 403);
    for (const query of ['type=cpu', 'type=heap', 'type=stalls', 'type=stalls&search=secret']) {
      const { events } = await stream(`${url}/api/stream?view=profile&${query}`);
      const { content } = await until(() => events[0]);
      expect(JSON.stringify(content).includes('secret')).toBe(isShown);
      if (query.includes('search')) expect(content.stalls.count).toBe(Number(isShown));
    }
  });
});
