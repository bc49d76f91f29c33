import type { BrowserContextOptions } from 'playwright-core';
import { useBrowser } from './browser';
import { profileOf, send, stallOf } from './profiles';
import { serve, until } from './support';

const newPage = useBrowser();

const MARKUP = '<img/src=x>';
const STACKS = {
  'emit route list price': 600,
  'emit route list': 150,
  'emit route save': 249,
  [`emit route save ${MARKUP}`]: 1,
};

async function visit(url: string, options: BrowserContextOptions = {}) {
  const page = await newPage(options);
  await page.goto(url);
  const bar = (name: string) => page.locator('.flame button', { hasText: name });
  const width = async (name: string) =>
    (await bar(name).boundingBox())!.width / (await bar('(all)').boundingBox())!.width;
  return { page, bar, width, shows: (text: string) => page.getByText(text).first().waitFor() };
}

test('the flame graph zooms and searches by keyboard, and keeps its place through an update', async () => {
  const { url, aggregator } = await serve();
  send(aggregator, 'cpu', [profileOf(STACKS)]);
  const { page, bar, width, shows } = await visit(`${url}/#view=profile&window=300`);
  expect(await width('list')).toBeCloseTo(0.75, 2);
  const fills = await page.evaluate(
    `[...document.querySelectorAll('.flame button')].slice(1, 4).map((bar) => getComputedStyle(bar).backgroundColor)`,
  );
  expect(new Set(fills as string[]).size).toBe(3);
  expect(await bar(MARKUP).count()).toBe(0);

  await page.getByText('Download pprof').focus();
  for (const key of ['Tab', 'ArrowDown', 'ArrowDown', 'ArrowDown', 'ArrowRight', 'Enter'])
    await page.keyboard.press(key);
  expect([await width('save'), await bar('list').count(), await bar(MARKUP).count()]).toEqual([
    1, 0, 1,
  ]);
  expect(await page.locator('.flame-detail').textContent()).toBe(
    'savesrc/shop.ts:4Total 250 ms (25%) · Self 249 ms (24.9%)',
  );

  send(aggregator, 'cpu', [profileOf({ 'emit route save write': 1000 })]);
  await shows('Total 1.25 s (62.5%)');
  expect(await width('write')).toBeCloseTo(0.8, 2);
  expect(await page.locator(':focus').textContent()).toBe('save');
  await page.keyboard.press('Escape');
  expect(await width('list')).toBeCloseTo(0.375, 2);

  await page.keyboard.press('/');
  await page.keyboard.type('list');
  await shows('37.5% matches the search');
  expect(await page.locator('.flame .is-match').allTextContents()).toEqual(['list']);
  expect(await page.locator('tbody td').allTextContents()).toEqual([
    'list src/shop.ts:4 ',
    '150 ms',
    '750 ms',
  ]);
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.getByText('Download pprof').click(),
  ]);
  expect(download.suggestedFilename()).toBe('cpu.pb.gz');
});

test('on a phone, the delay chart says how to profile and then leads to the stalls, and a tap zooms', async () => {
  const { url, aggregator } = await serve();
  send(aggregator, 'cpu', []);
  const phone = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true };
  const { page, bar, width, shows } = await visit(`${url}/#window=300`, phone);
  const fits = async () =>
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  await shows('STATMAN_PROFILE=1');
  await page.getByText('See stalls').tap();
  await shows('The profiler is off');
  await shows('statman run --profile');
  await page.goBack();

  send(aggregator, 'cpu', [profileOf(STACKS)]);
  send(aggregator, 'stall', [stallOf(`route ${MARKUP.repeat(20)} emit`, 800)]);
  await page.getByText('1 stall').tap();
  await page.locator('summary', { hasText: `${MARKUP} → emit` }).tap();
  await shows('800 ms');
  await shows('node_modules/router/index.js:5');
  await fits();
  await page.getByRole('link', { name: 'CPU' }).tap();
  await bar('price').tap();
  await until(async () => (await width('price')) === 1);
  await fits();
  await page.getByText('Zoom out').tap();
  expect(await width('price')).toBeCloseTo(0.6, 2);
});

test("the application's code is brought into sight below a deep stack of libraries", async () => {
  const { url, aggregator } = await serve();
  send(aggregator, 'cpu', [profileOf({ [`${'route '.repeat(60)}list`]: 10 })]);
  const { page, bar } = await visit(`${url}/#view=profile&window=300`);
  const own = (await bar('list').boundingBox())!;
  const scroller = (await page.locator('.flame-scroller').boundingBox())!;
  expect(own.y + own.height).toBeLessThanOrEqual(scroller.y + scroller.height + 1);
});
