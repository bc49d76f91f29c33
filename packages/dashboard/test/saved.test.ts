import { readdirSync, readFileSync, truncateSync } from 'node:fs';
import { dirname } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { Aggregator } from '@statman/aggregator';
import { openSaved, queryOf, RefusedFileError, savedText } from '@statman/aggregator/internal';
import { wallTime } from '@statman/core/internal';
import { readSaved, writeSaved } from '../src/saved/files';
import { VIEWS } from '../src/views/table';
import { download, fileOf, FIXTURE, folder, MARKUP, reporter, seeded } from './saved';
import { simulateFleet, stopClock } from './saved';
import { counter, gauge, get, serve, statman, stream, timings, until } from './support';

const METRICS = [
  'type=histogram&key=http.server.request.duration',
  'type=histogram&key=Orders.find.runtime',
  'type=counter&key=visits',
  'type=counter&key=open',
  'type=gauge&key=queue',
  'type=gauge&key=leader',
];
const TABS = Object.keys(VIEWS).filter((view) => view !== 'metric' && view !== 'error');
const PAGES = [
  ...TABS.map((view) => `view=${view}`),
  ...METRICS.map((metric) => `view=metric&${metric}`),
  'view=error&label=source=GET /orders&label=type=TypeError',
  'view=profile&type=heap',
  'view=profile&type=growth',
];
const ROUTES = [
  ...['summary?', 'summary?merged=false&', 'raw?', 'raw?merged=false&'].map((one) => `/api/${one}`),
  ...Object.values(VIEWS).flatMap(({ routes = {} }) => Object.keys(routes).map((one) => `${one}?`)),
];

/** Sums are made in another order. */
const rounded = (json: string) =>
  JSON.parse(json, (_, value) => {
    if (typeof value !== 'number' || Number.isInteger(value)) return value;
    return Number(value.toPrecision(5));
  });

async function answer(url: string) {
  const { status, text } = await get(url);
  expect([url, status]).toEqual([url, 200]);
  return rounded(text);
}

async function page(url: string, query: string) {
  const { response, events } = await stream(`${url}/api/stream?${encodeURI(query)}`);
  expect([query, response.statusCode]).toEqual([query, 200]);
  const { content } = await until(() => events[0]);
  response.destroy();
  return rounded(JSON.stringify(content));
}

async function everything(url: string, range: string, narrowings: string[]) {
  const all = {};
  for (const query of narrowings.map((narrowing) => range + narrowing)) {
    for (const route of ROUTES) all[route + query] = await answer(url + route + query);
    for (const view of PAGES) all[`${view}&${query}`] = await page(url, `${view}&${query}`);
  }
  all['nodes'] = await answer(`${url}/api/nodes?${range}`);
  all['keys'] = await answer(`${url}/api/keys?${range}`);
  return all;
}

async function reopen(url: string, query: string) {
  const { aggregator, hasSamples } = openSaved(await download(`${url}/api/saved?${query}`));
  return serve({ showSamples: hasSamples }, aggregator);
}

describe('an opened file gives what the live dashboard gave', () => {
  test.each([
    ['all of a run, with its old slots widened', -30, 401, {}, ['', '&service=mail']],
    ['its first part, while a node was silent', -30, 330, {}, ['']],
    ['a part in the middle', 160, 355, {}, ['']],
    [
      "all, when the nodes' own history had been thinned and shed",
      0,
      401,
      { maxHistoryBytes: 1e5 },
      ['', '&node=a'],
    ],
  ])('%s', async (_name, first, last, options, narrowings) => {
    const clock = stopClock();
    const start = wallTime();
    const live = await serve({}, simulateFleet(clock, 400, options));
    const range = `from=${start + 1000 * first}&to=${start + 1000 * last}`;
    const part = `from=${start + 200_000}&to=${start + 290_000}`;
    const both = async (url: string) => [
      await everything(url, range, narrowings),
      first > 0 ? await everything(url, part, ['&node=b']) : {},
    ];
    const expected = await both(live.url);
    const bytes = await download(`${live.url}/api/saved?${range}`);

    // It does not age.
    clock.advance(7_200_000);
    const { url } = await serve({}, openSaved(bytes).aggregator);
    for (const [i, all] of (await both(url)).entries()) {
      for (const name of Object.keys(all)) {
        // These look back at the time before the range.
        if (first > 0 && /findings|overview/.test(name)) continue;
        expect({ [name]: all[name] }).toEqual({ [name]: expected[i]![name] });
      }
    }
    const summary = expected[0]![`/api/summary?${range}`];
    expect(summary.metrics.length).toBeGreaterThan(10);
    const text = JSON.stringify(expected[0]);
    expect(['secret ', 'parse', 'cache'].filter((word) => !text.includes(word))).toEqual([]);
    expect(await answer(`${url}/api/summary`)).toEqual(summary);
    expect(await answer(`${(await reopen(url, '')).url}/api/summary`)).toEqual(summary);
  });

  test('with more series, and longer ones, than a message or a line holds', async () => {
    const clock = stopClock();
    const aggregator = new Aggregator();
    const report = reporter(aggregator, 'a');
    const wide = Array.from({ length: 6000 }, (_, i) => 1.02 ** (i - 3000));
    const many = (count, make) => Array.from({ length: count }, (_, i) => make({ id: `${i}` }, i));
    const spread = timings('wide', wide);
    const metrics = [
      ...many(51_000, (labels, i) => counter('hits', i + 1, labels)),
      ...many(2100, (labels, i) => gauge('level', i, labels)),
      ...many(30, (labels) => ({ ...spread, labels })),
    ];
    clock.advance(1000);
    report(metrics, { kind: 'error', body: { source: 'a', type: 'b', message: 'é'.repeat(4e5) } });
    const live = await serve({}, aggregator);
    const opened = await reopen(live.url, '');
    const rows = opened.aggregator.mergedWindow(60);
    expect(rows).toHaveLength(metrics.length);
    expect(JSON.stringify(rows) === JSON.stringify(aggregator.mergedWindow(60))).toBe(true);
    const query = queryOf(opened.aggregator);
    expect(query.attachments('error', query.window(60))[0]!.body.length).toBeGreaterThan(4e5);
  });

  test('however much happens while it is written', () => {
    const clock = stopClock();
    const aggregator = simulateFleet(clock, 40);
    const text = () => savedText(aggregator, queryOf(aggregator).range(0, Infinity), true);
    const joined = (pieces) => Buffer.concat([...pieces].filter(Boolean)).toString();
    const [expected, slow] = [joined(text()), text()];
    const report = reporter(aggregator, 'a');
    for (let i = 0; i < 20; i++) {
      clock.advance(300_000);
      report([counter('new', 1)]);
    }
    expect(joined(slow)).toBe(expected);
  });
});

test('a window on a file ends where the file does', async () => {
  const { url } = await serve({}, readSaved(FIXTURE).aggregator);
  const whole = await answer(`${url}/api/summary`);
  const last = await answer(`${url}/api/summary?window=10`);
  expect([last.to, Math.round(last.window)]).toEqual([whole.to, 9]);
  expect(await answer(`${url}/api/summary?window=3600`)).toMatchObject({ metrics: whole.metrics });
  expect((await get(`${url}/api/reports`, { method: 'POST' })).status).toBe(404);
});

test('a download withholds what the dashboard withholds, and says so', async () => {
  const aggregator = simulateFleet(stopClock(), 40);
  const [shown, guarded] = [
    await serve({}, aggregator),
    await serve({ showSamples: false }, aggregator),
  ];
  const textOf = async ({ url }) => gunzipSync(await download(`${url}/api/saved`)).toString();
  expect(await textOf(shown)).toMatch(/secret.*src\/shop\.ts/s);
  expect(await textOf(guarded)).not.toMatch(/secret|shop\.ts|attachment/);
  const { url } = await reopen(guarded.url, '');
  const { samplesWithheld, errors } = await answer(`${url}/api/errors`);
  expect([samplesWithheld, errors.length]).toEqual([true, 2]);
  const statuses = ['node=a', 'from=1&to=2'].map((query) => get(`${shown.url}/api/saved?${query}`));
  expect((await Promise.all(statuses)).map(({ status }) => status)).toEqual([400, 404]);
  expect((await get(`${(await serve({ token: 'a-token' })).url}/api/saved`)).status).toBe(401);
});

// Never make this file again: it stands for those that users have.
test('the stored file of version 1 opens', async () => {
  const url = await statman(['open', FIXTURE, '--port', '0']).printedUrl();
  const rows = async (query: string) => (await answer(`${url}/api/summary?${query}`)).metrics;
  // For 40 s, a reported each second; b missed 7 and c the last 6.
  const reports = 40 + 33 + 34;
  expect(await rows('key=http.server.request.duration')).toMatchObject([
    { service: 'shop', observations: 9 * reports, nodes: ['a', 'b', 'c'] },
    { service: 'shop', observations: reports, labels: { 'http.response.status_code': '500' } },
  ]);
  expect(await rows('key=Mail.send.runtime')).toMatchObject([{ service: 'mail', rate: 0.5 }]);
  expect(await rows('key=queue')).toMatchObject([{ value: 40 }, { value: 41 }, { value: 3 }]);
  expect((await answer(`${url}/api/nodes`)).nodes).toMatchObject([
    { node: 'a', version: 'v2', stale: false },
    { node: 'b', version: 'v1', stale: false },
    { node: 'c', left: true },
    { node: 'mail', interval: 10_000 },
  ]);
  const { errors } = await answer(`${url}/api/errors`);
  expect(errors.map(({ type }) => type)).toEqual(['TypeError', MARKUP]);
  expect(JSON.stringify(errors)).toContain('secret 40');
  expect(JSON.stringify(await page(url, 'view=profile'))).toContain('src/shop.ts');
});

describe('a file that cannot be opened', () => {
  const bytes = readFileSync(FIXTURE);
  const text = gunzipSync(bytes).toString();
  const flipped = Buffer.from(bytes).fill(0, bytes.length - 8, bytes.length - 4);

  test.each([
    ['is empty', ''],
    ['is cut short', bytes.subarray(0, 1)],
    ['is cut short', bytes.subarray(0, 15)],
    ['is cut short', bytes.subarray(0, bytes.length >> 1)],
    ['is cut short', bytes.subarray(0, -1)],
    ['is cut short', text.replace('{"is":"end"}\n', '')],
    ['is damaged', flipped],
    ['more follows the end', Buffer.concat([bytes, bytes])],
    ['is not a run saved by statman', '{"name":"package"}\n'],
    ['is not a run saved by statman', gzipSync('a profile')],
    ['version 2 of the format', gzipSync(text.replace('"version":1', '"version":2'))],
    ['line 5: type cannot be "x"', text.replace('"histogram"', '"x"')],
    ['no kind of line "Amounts"', text.replace('"amounts"', '"Amounts"')],
    ['line 1: its times make no range', text.replace(/"from":\d+/, '"from":0')],
  ])('%s', (message, content) => {
    expect(() => readSaved(fileOf(content))).toThrow(message);
  });

  test('gets a message of one line, and exit code 2', async () => {
    const huge = fileOf(bytes);
    truncateSync(huge, 2 ** 33);
    const commands = [
      ['open', huge],
      ['open', folder()],
      ['compare', FIXTURE, 'none', '--fail-over', '20%'],
    ];
    const endings = await Promise.all(commands.map((args) => statman(args).ended));
    expect(endings.map(({ code, stdout, stderr }) => [code, stdout, stderr])).toEqual([
      [2, '', expect.stringMatching(/^statman: cannot open ".*": it is too large.*\n$/)],
      [2, '', expect.stringMatching(/: it is not a file\n$/)],
      [2, '', 'statman: cannot open "none": there is no such file or folder\n'],
    ]);
  });

  test('whatever is wrong in a line, it is refused or can be read', () => {
    const random = seeded(2);
    const pick = <Item>(items: Item[]) => items[Math.floor(random() * items.length)]!;
    const lines = text.trimEnd().split('\n');
    let refusals = 0;
    for (let i = 0; i < 100; i++) {
      const at = i < 20 ? 0 : Math.floor(random() * lines.length);
      const line = JSON.parse(lines[at]!);
      line[pick(Object.keys(line))] = pick([null, -1, 0, 1e300, 'AQ==', [], [1e9], {}, undefined]);
      try {
        const { aggregator } = openSaved(
          Buffer.from(`${lines.with(at, JSON.stringify(line)).join('\n')}\n`),
        );
        const rows = [...aggregator.window(60), ...aggregator.mergedWindow(60)];
        expect(rows.filter(({ rate }) => !Number.isFinite(rate))).toEqual([]);
      } catch (error) {
        if (!(error instanceof RefusedFileError)) throw error;
        refusals++;
      }
    }
    expect(refusals).toBeGreaterThan(50);
  });

  test('is not one that was unpacked, saved on Windows, or added to by a later release', () => {
    const expected = openSaved(bytes).aggregator.mergedWindow(60);
    const later = text.replace(
      '{"is":"end"}',
      '{"is":"attachment","kind":"new"}\n{"is":"end","more":1}',
    );
    const reordered = text.replace(/^\{("format".*?:1),(.*)\}/, '{$2, $1}');
    const windows = `\ufeff${text.replaceAll('\n', '\r\n')}\r\n`;
    for (const variant of [text.trimEnd(), windows, later, reordered]) {
      expect(readSaved(fileOf(variant)).aggregator.mergedWindow(60)).toEqual(expected);
    }
  });
});

test('a write that fails leaves the earlier file, and nothing else', async () => {
  const file = fileOf('earlier');
  function* failing() {
    yield Buffer.alloc(100_000);
    throw Object.assign(new Error('full'), { code: 'ENOSPC' });
  }
  await expect(writeSaved(file, failing())).rejects.toThrow('the disk is full');
  expect([readdirSync(dirname(file)), readFileSync(file, 'utf8')]).toEqual([
    ['run.statman'],
    'earlier',
  ]);
});
