import { Aggregator } from '@statman/aggregator';
import type { Browser, BrowserContextOptions } from 'playwright-core';
import { launchChromium } from '../scripts/browser';
import { encodeWithSamples } from '../scripts/samples';
import { simulate } from '../scripts/simulation';
import { dashboardHandler } from '../src';
import { VIEWS } from '../src/views/table';
import {
  afterTest,
  counter,
  errorCount,
  gauge,
  hung,
  listen,
  receiveWith,
  report,
  serve,
  stream,
  timings,
  until,
} from './support';

let browser: Browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser?.close());

/** Opens a page, and fails the test on a script error, a breach of the CSP or another origin. */
async function visit(url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage(options);
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => {
    if (message.type() === 'error' && !/^Failed to load resource/.test(message.text()))
      problems.push(message.text());
  });
  page.on('request', (request) => {
    if (!request.url().startsWith(new URL(url).origin)) problems.push(request.url());
  });
  afterTest(async () => {
    await page.close();
    expect(problems).toEqual([]);
  });
  await page.goto(url);
  const names = () => page.locator('tbody .text').allTextContents();
  const shows = (text: string | RegExp) => page.getByText(text).first().waitFor();
  return { page, names, shows };
}

async function shop(aggregator = new Aggregator({ staleAfter: 120_000 })) {
  const dashboard = await serve({}, aggregator);
  const simulation = simulate(aggregator, 8);
  afterTest(simulation.stop);
  return { ...simulation, ...dashboard };
}

/** For each canvas, whether it has a pixel in a colour, as opposed to the greys of its axes. */
const PAINTED = `[...document.querySelectorAll('canvas')].map((canvas) => {
  const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  return data.some((red, i) => i % 4 === 0 && data[i + 3] > 100 && Math.abs(red - data[i + 2]) > 60);
})`;

test('from the overview to a route in detail, by a link that keeps the view', async () => {
  const { page, shows } = await visit((await shop()).url);
  await shows('HTTP requests');
  await until(async () => String(await page.evaluate(PAINTED)) === String(Array(7).fill(true)));
  await page.getByRole('button', { name: '10s' }).click();
  await page.getByRole('link', { name: 'POST /checkout' }).click();
  await shows('Time breakdown');

  const copy = await visit(page.url());
  await copy.shows('All nodes');
  expect(await copy.page.locator('h1').textContent()).toBe('POST/checkout');
  expect(await copy.page.locator('[aria-pressed=true]').textContent()).toBe('10s');
  expect(await copy.names()).toEqual(
    expect.arrayContaining(['Payments.charge', 'http.response.status_code=200', 'web-3']),
  );
  await until(async () => String(await copy.page.evaluate(PAINTED)) === 'true,true,true,true');
  await page.goBack();
  await shows('Where the time goes');
});

test('leaving a view frees its charts, and an update leaves the focus where it is', async () => {
  const { page, shows } = await visit((await shop()).url);
  const chart = await page.waitForSelector('statman-plot:has(canvas)');
  await page.evaluate("location.hash = 'view=counters&search=cart.items'");
  const elsewhere = page.getByRole('link', { name: /in Histograms/ });
  await elsewhere.focus();
  expect(await chart.$('canvas')).toBe(null);

  await page.evaluate("document.querySelector('.content').ariaBusy = 'true'");
  await page.locator('.content[aria-busy=false]').waitFor();
  await page.keyboard.press('Enter');
  await shows('1–1 of 1');
});

test('the keyboard searches, sorts, opens a row and switches the theme', async () => {
  const { page, names, shows } = await visit((await shop()).url, { colorScheme: 'dark' });
  await shows('HTTP requests');
  await page.keyboard.press('/');
  await page.locator('input:focus').waitFor();
  await page.keyboard.type('orders.');
  await until(async () => (await names()).length === 2);
  await page.getByRole('button', { name: 'p99' }).press('Enter');
  await until(async () => String(await names()) === 'Orders.create,Orders.find');
  for (const key of ['j', 'j', 'Enter']) await page.keyboard.press(key);
  await page.getByRole('heading', { name: 'Orders.find' }).waitFor();

  const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
  expect(await background()).toBe('rgb(13, 16, 22)');
  await page.keyboard.press('t');
  await page.reload();
  expect(await background()).toBe('rgb(245, 246, 248)');
});

test('it starts by saying how to begin, goes live, pauses and resumes', async () => {
  const { url, aggregator } = await serve();
  const { page, shows } = await visit(url);
  await shows('No process has reported');
  aggregator.receive(report('a', []));
  await shows('Decorate a method');
  aggregator.receive(report('a', [timings('Orders.find.runtime', [0.004])]));
  await shows('Orders.find');
  expect(await page.getByText('Nothing recorded yet').count()).toBe(0);

  await page.getByRole('button', { name: 'Pause' }).click();
  aggregator.receive(report('a', [timings('Orders.save.runtime', [0.004])]));
  const { events } = await stream(`${url}/api/stream?view=overview`);
  await until(() => events.length >= 3);
  expect(await page.getByText('Orders.save').count()).toBe(0);
  await page.getByRole('button', { name: 'Resume' }).click();
  await shows('Orders.save');
});

test('it tells of a stale node, a lost connection and a bad link', async () => {
  const { url, aggregator, stop, silent } = await shop(new Aggregator());
  const { page, shows } = await visit(url);
  silent.add('web-2');
  await shows(/1 of 3 nodes is stale. Last heard: web-2 at/);
  expect(await page.getByText('See the last figures').getAttribute('href')).toMatch(/node=web-2/);
  await stop();
  await shows('Connection lost');
  await serve({ port: Number(new URL(url).port) }, aggregator);
  await page.locator('[data-state=Live]').waitFor();
  await page.goto(`${url}/#window=soon`);
  await shows('the parameter window must be');
});

test('it says who went silent and when, and offers the last figures while it has them', async () => {
  const { url, aggregator } = await serve({}, new Aggregator());
  for (const [service, age] of Object.entries({ mail: 600_000, shop: 120_000 })) {
    const last = { ...report('web', [timings('Orders.find.runtime', [1])]), run: service, service };
    for (const message of encodeWithSamples(last, [])) aggregator.ingest(message, { age });
  }
  const at = new Date(aggregator.nodes().at(-1)!.lastHeard).toTimeString().slice(0, 8);
  const { page, shows } = await visit(url);
  await shows(`The node has gone silent. Last heard: web at ${at}`);
  expect(await page.locator('.liveness').textContent()).toBe('Silent');
  expect(await page.locator('.content').isVisible()).toBe(false);
  await page.getByRole('link', { name: 'See the last figures' }).click();
  await page.getByRole('link', { name: 'Orders.find' }).waitFor();

  await page.goto(`${url}/#view=errors&service=mail`);
  await shows(/Last heard: web of mail at .* The figures are gone, as only 5 min are kept/);
  await page.goto(`${url}/#view=profile&node=nobody`);
  await shows('No node “nobody” is known');
  expect(await page.locator('.content').isVisible()).toBe(false);
});

test('every listed row opens, whatever its key, labels and node', async () => {
  const { url, aggregator } = await serve();
  const [half, otherHalf] = ['sale 🎉'.slice(0, 6), 'sale 😀'.slice(0, 6)];
  const long = Object.fromEntries(
    Array.from({ length: 32 }, (_, i) => [`l${i}`, '語'.repeat(1024)]),
  );
  const series: [string, object][] = [
    ['depth', { title: half }],
    ['depth', { title: otherHalf }],
    ['depth', { title: 'sale \ufffd' }],
    ['depth', { [half]: 'x' }],
    ['depth', { 'a=b': 'c' }],
    ['depth', { a: 'b=c' }],
    ['depth', { '=': ' +%20\n' }],
    ['depth', { a: '…0123456789abcdef' }],
    ['depth', long],
    [half, {}],
    ['語'.repeat(200), {}],
  ];
  aggregator.receive(
    report(
      half,
      series.map(([key, labels], i) => gauge(key, 101 + i, labels)),
    ),
  );
  aggregator.receive(report(otherHalf, []));
  const { page } = await visit(`${url}/#view=gauges`);
  const opened: number[] = [];
  for (let row = 0; row < series.length; row++) {
    await page.locator('tbody a').nth(row).click();
    opened.push(Number(await page.locator('.figures dd').first().textContent({ timeout: 10_000 })));
    await page.goBack();
    await page.locator('.figures').waitFor({ state: 'detached' });
  }
  expect(opened.sort()).toEqual(series.map((_, i) => 101 + i));
});

test('keys, labels, units and node names stay text', async () => {
  const { url, aggregator } = await serve();
  const markup = '<img src=x><b>"&amp;#&=';
  for (const node of [markup, 'b']) {
    aggregator.receive(
      report(node, [{ ...gauge(markup, 1, { name: markup }), unit: markup, description: markup }]),
    );
  }
  const { page, names, shows } = await visit(`${url}/#view=gauges`);
  await shows(markup);
  expect(await names()).toEqual([markup, markup]);
  await page.locator('tbody a').first().click();
  await shows('By node');
  expect(await page.locator('h1').textContent()).toBe(markup);
  expect(await names()).toContain(markup);
  expect(await page.locator('img').count()).toBe(0);
});

test('no view is wider than a phone', async () => {
  const { url, aggregator } = await shop();
  const key = 'long'.repeat(60);
  aggregator.receive(report(key, [timings(key, [100], { label: key })]));
  const sample = { source: key, type: key, message: key, stack: key, traceId: key };
  receiveWith(aggregator, report(key, [errorCount(key, key, 1), ...hung(key, 1, 2)]), [sample]);
  const views = ['overview', 'operations', 'counters', 'gauges', `nodes&node=${key}`, 'errors'];
  views.push(`error&label=source=${key}&label=type=${key}`);
  const { page } = await visit(url, { viewport: { width: 375, height: 700 } });
  for (const view of [...views, `metric&type=histogram&key=${key}&label=label=${key}`]) {
    await page.goto(`${url}/#view=${view}`);
    await page.reload();
    await page.locator('.content[aria-busy=false]').waitFor();
    const widest = `Math.max(document.documentElement.scrollWidth, ...[...document.querySelectorAll('table')].map((table) => table.getBoundingClientRect().right))`;
    expect([view, await page.evaluate(widest)]).toEqual([view, 375]);
  }
});

/** The text of whatever is cut off, or runs out of its box. */
const CLIPPED = `[...document.querySelectorAll('.top, th, td:not(.name), .text, .note, .chip span')]
  .filter((box) => box.scrollWidth > box.clientWidth + 1 || box.scrollHeight > box.clientHeight + 1)
  .map((box) => box.textContent)`;

test.each([375, 700, 1100, 1280])(
  'at %i px, no name, label or figure is cut off',
  async (width) => {
    const { url, aggregator, hanging } = await shop(
      new Aggregator({ staleAfter: 120_000, maxWindow: 86_400 }),
    );
    const [node, service] = ['mailer-7d9c6b5f48-x2kqp:1', 'notification-mailer'];
    const labels = { 'db.system.name': 'postgresql', 'db.operation.name': 'SELECT' };
    const queries = timings('db.client.operation.duration', [0.004], labels);
    aggregator.receive({ ...report(node, [queries, timings('mail', [0.1])]), service });
    hanging.add('POST /checkout');
    const route = 'key=http.server.request.duration&label=http.route=/checkout';
    const { page, shows } = await visit(url, { viewport: { width, height: 700 } });
    for (const view of [
      'operations',
      'counters',
      'errors',
      'dependencies',
      `metric&type=histogram&${route}`,
      `overview&service=${service}&node=${node}`,
    ]) {
      await page.goto(`${url}/#view=${view}`);
      await page.reload();
      await page.locator('.content[aria-busy=false]').waitFor();
      expect([view, await page.evaluate(CLIPPED)]).toEqual([view, []]);
    }
    await shows('These metrics do not count failures');
  },
);

test('10,000 series are paged and searched, with only one page in the document', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(
    report(
      'a',
      Array.from({ length: 10_000 }, (_, i) => counter(`c${i}`, i + 1)),
    ),
  );
  const { page, names, shows } = await visit(`${url}/#view=counters`);
  await shows('1–50 of 10,000');
  await page.getByRole('button', { name: 'Next page' }).click();
  await shows('51–100 of 10,000');
  expect([(await names()).length, (await names())[0]]).toEqual([50, 'c9949']);
  await page.getByRole('searchbox').fill('c1234');
  await until(async () => String(await names()) === 'c1234');
});

describe('lists', () => {
  const many = <T>(count: number, make: (i: number) => T) =>
    Array.from({ length: count }, (_, i) => make(i));

  test("a metric's series and nodes are sorted, searched and paged, each on their own", async () => {
    const { url, aggregator } = await serve();
    const calls = (i: number) => timings('find', Array(i + 1).fill(1), { tenant: `t${i}` });
    const failure = counter('find.errors', 1, { tenant: 't0' });
    aggregator.receive(report('n0', [...many(120, calls), failure]));
    for (let i = 1; i < 60; i++) aggregator.receive(report(`n${i}`, [calls(i)]));
    const { page, shows } = await visit(`${url}/#view=metric&type=histogram&key=find`);
    const [labels, nodes] = ['By label', 'By node'].map((name) =>
      page.locator('.card', { hasText: name }),
    );
    const startsWith = (card, names: string) =>
      until(async () => String(await card.locator('.text').allTextContents()).startsWith(names));
    await shows('1–50 of 120');
    await labels.getByRole('button', { name: 'Errors' }).click();
    await startsWith(labels, 'tenant=t0,');
    await labels.getByRole('button', { name: 'Series' }).click();
    await startsWith(labels, 'tenant=t0,tenant=t1,tenant=t2,');
    await labels.getByRole('button', { name: 'Next page' }).click();
    await startsWith(labels, 'tenant=t50,');
    await nodes.getByRole('button', { name: 'Next page' }).click();
    await startsWith(nodes, 'All nodes,n10,n9,');
    await shows('51–60 of 60');

    await labels.getByRole('searchbox').fill('t11');
    await shows('1–11 of 11');
    await page.keyboard.type('x');
    await shows('No series matches');
    await startsWith(nodes, 'All nodes,n10,n9,');
  });

  test('a row with fewer labels than its siblings opens only itself', async () => {
    const { url, aggregator } = await serve();
    const series = [{}, { a: '1' }, { a: '1', b: '2' }];
    const counts = series.map((labels, i) => counter('jobs', 10 ** i, labels));
    aggregator.receive(report('a', counts));
    const { page } = await visit(`${url}/#view=counters&sort=rate&order=asc`);
    const total = page.locator('.figures dd').nth(1);
    const totalIs = (text: string) => until(async () => (await total.textContent()) === text);
    await page.locator('tbody a').first().click();
    expect(await total.textContent()).toBe('1');
    await page.getByRole('link', { name: 'no other labels' }).click();
    await totalIs('111');
    await page.getByRole('link', { name: 'a=1', exact: true }).click();
    await totalIs('10');
    await page.getByRole('link', { name: 'a=1', exact: true }).click();
    await totalIs('111');
  });

  test.each([
    ['operations', 'Methods and routes'],
    ['errors', 'Errors'],
  ])('Back and ‹ return to the same place in %s', async (view, title) => {
    const { url, aggregator } = await serve();
    const metrics = many(120, (i) => [timings(`m${i}`, [1]), errorCount('f', `m${i}`, 1)]);
    aggregator.receive({ ...report('a', metrics.flat()), service: 'shop' });
    aggregator.receive(report('b', [timings('other', [1])]));
    const list = `${url}/#view=${view}&search=m&sort=name&order=asc&offset=50`;
    const { page } = await visit(list);
    const row = page.getByRole('link', { name: 'm90' });
    await row.scrollIntoViewIfNeeded();
    const scrolled = await page.evaluate('scrollY');
    expect(scrolled).toBeGreaterThan(500);
    const back = page.getByRole('link', { name: `‹ ${title}` });
    for (const goBack of [() => page.goBack(), () => back.click()]) {
      await row.click();
      await page.getByRole('heading', { name: 'm90' }).waitFor();
      expect(await page.evaluate('scrollY')).toBe(0);
      await goBack();
      await row.and(page.locator(':focus')).waitFor();
      expect([page.url(), await page.evaluate('scrollY')]).toEqual([list, scrolled]);
    }
  });

  test('Enter straight after a search goes to its first row, and keys work in the picker', async () => {
    const { url, aggregator } = await serve();
    const counts = many(30, (i) => counter(`c${i}`, i + 1));
    aggregator.receive({ ...report('a', counts), service: 'shop' });
    aggregator.receive(report('b', []));
    const { page, shows } = await visit(`${url}/#view=counters`);
    await shows('c29');
    await page.keyboard.type('/c1\n');
    await shows('1–11 of 11');
    expect(await page.locator(':focus .text').allTextContents()).toEqual(['c19']);
    await page.getByLabel('Service').press('3');
    await shows('No errors in this window');
  });

  test('counters, gauges and histograms share a tab, and a search', async () => {
    const { page, shows } = await visit((await shop()).url);
    await page.getByRole('link', { name: 'Metrics' }).click();
    await page.getByRole('searchbox').fill('size');
    await shows('No counters match');
    await page.getByRole('link', { name: 'Gauges', exact: true }).click();
    await shows('1–3 of 3');
    expect(await page.locator('[aria-current]').allTextContents()).toEqual(['Metrics', 'Gauges']);
  });

  test('a phone shows every tab, and every figure that a list can be sorted by', async () => {
    const { url } = await shop();
    const { page, shows } = await visit(url, { viewport: { width: 375, height: 700 } });
    for (const [view, title] of Object.entries({ operations: 'Total time', histograms: 'Sum' })) {
      await page.goto(`${url}/#view=${view}`);
      await shows(title);
      expect(await page.locator('th button:not(:visible)').allTextContents()).toEqual([]);
    }
    expect((await page.locator('nav a').last().boundingBox())!.x).toBeLessThan(330);
  });
});

test.each(['/ops/statman', '/ops/statman/'])('it works at %s behind a token', async (path) => {
  const aggregator = new Aggregator();
  aggregator.receive(report('a', [timings('Orders.find.runtime', [0.004])]));
  const { url } = await listen(
    dashboardHandler({ aggregator, basePath: '/ops/statman', token: 'read' }),
  );
  const { page } = await visit(url + path, { httpCredentials: { username: '', password: 'read' } });
  expect(await page.locator('tbody .text').textContent()).toBe('Orders.find');
});

test('the service picker appears with a second service, and each unit has its own page', async () => {
  const { url, aggregator } = await serve();
  const send = (node, service, metric) =>
    aggregator.receive({ ...report(node, [metric]), service });
  send('a', 'shop', timings('find', [0.2]));
  const { page, shows } = await visit(`${url}/#view=operations`);
  const picker = page.getByLabel('Service');
  await shows('find');
  expect(await picker.isVisible()).toBe(false);

  send('b', '<b>mail</b>', timings('find', [8]));
  send('c', 'shop', { ...timings('find', [200, 200]), unit: 'ms' });
  await shows('<b>mail</b> · in s');
  await picker.selectOption('shop');
  await until(async () => (await page.locator('tbody tr').count()) === 1);
  const figure = (name) =>
    page.locator('.figures div', { hasText: name }).locator('dd').first().textContent();
  await page.locator('tbody a').click();
  await shows('Showing only: in s');
  expect([await figure('Median'), await figure('Count')]).toEqual(['200 ms', '1']);
  await page.getByRole('link', { name: 'in ms' }).click();
  await shows('Showing only: in ms');
  expect([await figure('Median'), await figure('Count')]).toEqual(['200 ms', '2']);

  await picker.selectOption('<b>mail</b>');
  await until(async () => (await figure('Median')) === '8 s');
});

test("a metric's page lists its slowest calls, as text or as links to their traces", async () => {
  const metric = timings('Orders.find.runtime', [0.004, 2]);
  const exemplars = [
    { value: 0.004, time: Date.now(), labels: { order: '7' } },
    { value: 2, time: Date.now(), labels: { trace_id: '<b>/?$&', span_id: 'b7' } },
  ];
  for (const traceUrl of [undefined, 'https://traces.example/{traceId}?span={spanId}']) {
    const { url, aggregator } = await serve({ traceUrl });
    aggregator.receive(report('a', [{ ...metric, value: { ...Object(metric.value), exemplars } }]));
    const { page, shows } = await visit(url);
    await page.getByRole('link', { name: 'Orders.find' }).first().click();
    await shows('Slowest recent calls');
    const table = page.getByRole('table', { name: 'Slowest recent calls' });
    const names = await table.locator('td.name').allTextContents();
    expect(names.map((name) => name.trim())).toEqual(['<b>/?$&', 'order=7']);
    const links = await table.getByRole('link').all();
    expect(await Promise.all(links.map((link) => link.getAttribute('href')))).toEqual(
      traceUrl ? ['https://traces.example/%3Cb%3E%2F%3F%24%26?span=b7'] : [],
    );
  }
  for (const traceUrl of ['javascript:f({traceId})', 'https://{traceId}/', 'https://a.example/']) {
    await expect(serve({ traceUrl })).rejects.toThrow('traceUrl must be an http or https URL');
  }
});

test('Dependencies lists what is waited for, and leads to a pool and to who holds it', async () => {
  const empty = await visit(`${(await serve()).url}/#view=dependencies`);
  await empty.shows('No dependencies');
  const { url, hanging } = await shop();
  hanging.add('POST /checkout');
  const { page, names, shows } = await visit(url);
  await page.getByRole('link', { name: 'Dependencies' }).click();
  await shows('Connections not given back');
  const database = 'db.internal:5432/shop';
  expect(await names()).toEqual(['POST /checkout', database, database, 'api.bank.example.com:443']);
  await page.getByRole('table', { name: 'Pools' }).getByRole('link').click();
  await page.getByRole('heading', { name: `POOL ${database}` }).waitFor();
  await shows(/^\d+ of 30$/);
  await until(async () => String(await page.evaluate(PAINTED)) === String(Array(5).fill(true)));
  await page.getByRole('link', { name: 'POST /checkout' }).click();
  await shows('Outside all calls');
  const inserts = page.getByRole('row', { name: 'INSERT items' }).getByRole('cell');
  expect(await inserts.nth(1).textContent()).toBe('12');
});

test('each view that the server reads has its drawing', async () => {
  const { url } = await shop();
  const { page } = await visit(url);
  const needs = { metric: '&type=gauge&key=queue.size', error: '&label=source=a&label=type=b' };
  const titles = new Set<string>();
  for (const name of Object.keys(VIEWS)) {
    await page.goto(`${url}/#view=${name}${needs[name] ?? ''}`);
    await page.reload();
    await page.locator('.content[aria-busy=false]').waitFor();
    titles.add(await page.title());
  }
  expect(titles.size).toBe(Object.keys(VIEWS).length);
});

test('until its first update, a view does not claim that there is nothing', async () => {
  const { url } = await shop();
  const { page } = await visit(url);
  await page.route('**/api/stream?*', () => undefined);
  for (const view of ['nodes', 'dependencies', 'profile', 'overview']) {
    await page.goto(`${url}/#view=${view}`);
    await page.reload();
    await page.locator('.content[aria-busy=true] .no-rows').first().waitFor({ state: 'attached' });
    expect(await page.locator('.no-rows:visible').allTextContents()).toEqual([]);
  }
});

describe('errors', () => {
  const markup = '<img src=x>\u001b[31m"&=#\ud83d';
  const shown = markup.toWellFormed();
  const sample = {
    source: 'db.query',
    type: markup,
    message: `message ${markup}`,
    stack: `message ${markup}\n    at query (/srv/db.js:1:1)`,
    causes: [{ type: markup, message: `cause ${markup}` }],
    traceId: '<b>/1',
  };

  function fail(aggregator: Aggregator, rest = {}) {
    const counts = ['db.query', 'Orders.find.runtime'].map((at) => errorCount(at, markup, 3));
    receiveWith(aggregator, report('web-1', [timings('Orders.find.runtime', [1]), ...counts]), [
      { ...sample, source: 'Orders.find.runtime', origin: 'db.query' },
      { ...sample, ...rest },
    ]);
  }

  test('lead from the overview to a sample that stays text and stays put, and to a method', async () => {
    const { url, aggregator } = await serve({ traceUrl: 'https://traces.example/{traceId}' });
    fail(aggregator);
    const { page, shows } = await visit(url);
    await page.getByRole('link', { name: 'See errors' }).click();
    await shows('db.query → Orders.find');
    expect(await page.locator('tbody tr').count()).toBe(1);
    await page.locator('tbody a').click();
    await shows('Node web-1');
    const stacks = async () =>
      (await page.locator('[open] pre').allTextContents()).map((text) => text.toWellFormed());
    const first = [`message ${shown}\n    at query (/srv/db.js:1:1)`, `cause ${shown}`];
    expect(await stacks()).toEqual(first);
    expect(await page.locator('.samples a').getAttribute('href')).toBe(
      'https://traces.example/%3Cb%3E%2F1',
    );
    expect(await page.locator('img, .samples b').count()).toBe(0);

    fail(aggregator, { message: 'later', stack: undefined, causes: undefined });
    const newer = page.getByRole('button', { name: 'Show newer' });
    await newer.waitFor();
    expect(await stacks()).toEqual(first);
    await newer.click();
    expect(await stacks()).toEqual(['later']);

    await page.getByRole('link', { name: 'Orders.find' }).click();
    const own = page.getByRole('table', { name: 'Errors' }).locator('tbody .number');
    expect(await own.first().textContent()).toBe('6');
  });

  test('are counted, and their samples said to be withheld, with allowUnauthenticated', async () => {
    const { url, aggregator } = await serve({ allowUnauthenticated: true });
    fail(aggregator);
    const { page, shows } = await visit(`${url}/#view=errors`);
    await shows('Messages and stacks are withheld');
    await page.locator('tbody a').click();
    await shows('in db.query');
    await shows('Messages and stacks are withheld');
    expect(await page.locator('main').textContent()).not.toContain('message <');
  });
});

test('a call that hangs is on the overview and in its row, until it ends', async () => {
  const { url, aggregator } = await serve();
  aggregator.receive(report('a', hung('GET /stuck', 2, 42)));
  const { page, shows } = await visit(url);
  await shows('2 hung, 42 s');
  await page.getByRole('table', { name: 'Calls that hang' }).getByRole('link').click();
  await shows('2 calls have been running for over a second, the oldest for 42 s');
  await shows('No call of “GET /stuck” has ended');
  await page.goBack();
  await shows('Calls that hang');
  aggregator.receive(report('a', hung('GET /stuck', 0, 0)));
  await page.getByText('Calls that hang').waitFor({ state: 'hidden' });
});
