import { Aggregator, encodeReport } from '@statman/aggregator';
import type { BrowserContextOptions, Page } from 'playwright-core';
import { useBrowser } from './browser';
import { report, serve, timings, until } from './support';

const newPage = useBrowser();

const NEW = '<b>2.0</b>';

/** Four minutes of one node. In the third, a new version calls `Deploy.bad`; then it restarts. */
async function visit(options: BrowserContextOptions = {}) {
  const { url, aggregator } = await serve({}, new Aggregator({ staleAfter: 600_000 }));
  const page = await newPage(options);
  const begin = Date.now() - 240_000;
  for (let second = 0; second < 240; second++) {
    const first = second < 120 ? 0 : second < 180 ? 120 : 180;
    const metrics = [timings('Orders.find.runtime', [first ? 0.05 : 0.01, 0.02])];
    if (first === 120) metrics.push(timings('Deploy.bad.runtime', [0.5]));
    const end = begin + 1000 * second;
    const run = { run: `run ${first}`, sequence: second - first + 1, start: end - 990, end };
    const sent = { ...report('web', metrics), ...run, version: first ? NEW : '1.0' };
    aggregator.ingest(encodeReport(sent)[0]!, { age: Date.now() - end });
  }
  await page.goto(`${url}/#view=overview&window=300`);
  await page.locator('.mark').first().waitFor();
  const shown = () => new URLSearchParams(new URL(page.url()).hash.slice(1));
  return { page, aggregator, begin, shown };
}

/** The px of the first chart at which the new version began, and at which it restarted. */
async function marksOf(page: Page) {
  const mark = page.locator('.mark').first();
  await mark.scrollIntoViewIfNeeded();
  const { x, y, width } = (await mark.boundingBox())!;
  return { left: x, right: x + width, y: y + 50 };
}

async function open(page: Page, link: string, view: string) {
  await page.getByRole('link', { name: link }).first().click();
  await page.locator(`.content[aria-busy=false] ${view}`).first().waitFor();
}

const figure = (page: Page, name: string) => page.locator(`dt:text-is("${name}") + dd`).innerText();

test('a drag picks a range, which every view follows until one control ends it', async () => {
  const { page, begin, shown } = await visit();
  const labels = await page.locator('statman-plot').first().locator('.mark').allTextContents();
  expect(labels).toEqual([NEW, 'restart']);
  const { left, right, y } = await marksOf(page);
  await page.mouse.click(left, y);
  expect(shown().has('from')).toBe(false);

  await page.mouse.move(right - (right - left) / 4, y);
  await page.mouse.down();
  await page.mouse.move(left + (right - left) / 4, y, { steps: 2 });
  const selected = await page.locator('.selection').first().boundingBox();
  expect(selected!.width).toBeGreaterThan((right - left) / 3);
  await page.mouse.up();
  await page.getByText('Paused', { exact: true }).waitFor();
  const [from, to] = ['from', 'to'].map((name) => Number(shown().get(name)));
  expect(Math.abs(from! - (begin + 132_000))).toBeLessThan(8000);
  expect(Math.abs(to! - (begin + 167_000))).toBeLessThan(8000);

  await open(page, 'Methods and routes', 'input');
  await open(page, 'Deploy.bad', 'dl');
  await page.reload();
  expect(await figure(page, 'Count')).toBe(String((to! - from!) / 1000));
  await page.getByTitle('Back to live').click();
  await page.getByText('Live', { exact: true }).waitFor();
  expect([shown().has('to'), shown().get('window')]).toEqual([false, '300']);
  await until(async () => (await figure(page, 'Count')) === '60');
});

test('a pause holds in another view, and a version opens its own figures', async () => {
  const { page, aggregator } = await visit();
  await page.getByRole('button', { name: 'Pause' }).click();
  aggregator.receive(report('other', [timings('Orders.find.runtime', [9])]));
  await open(page, 'Orders.find', 'dl');
  expect(await page.locator('.liveness').textContent()).toBe('Paused');
  expect(await figure(page, 'Max')).toBe('50 ms');
  await page.getByRole('link', { name: /^1\.0/ }).click();
  await until(async () => (await figure(page, 'Max')) === '20 ms');
  await page.getByTitle('Remove the filter Version 1.0').click();
  await page.getByRole('button', { name: 'Resume' }).click();
  await until(async () => (await figure(page, 'Max')) === '9 s');
});

test('on a phone, a finger picks a range sideways and scrolls upwards', async () => {
  const phone = { viewport: { width: 375, height: 700 }, hasTouch: true, isMobile: true };
  const { page, begin, shown } = await visit(phone);
  const session = await page.context().newCDPSession(page);
  async function swipe(x: number, y: number, dx: number, dy: number) {
    for (let i = 0; i <= 3; i++) {
      const touchPoints = [{ x: x + (dx * i) / 3, y: y + (dy * i) / 3 }];
      await session.send('Input.dispatchTouchEvent', {
        type: i ? 'touchMove' : 'touchStart',
        touchPoints,
      });
    }
    await session.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] });
  }
  const { left, right, y } = await marksOf(page);
  await swipe(left, y, right - left, 4);
  await page.getByTitle('Back to live').waitFor();
  expect(Math.abs(Number(shown().get('from')) - (begin + 117_000))).toBeLessThan(8000);

  const url = page.url();
  const chart = (await page.locator('.is-timeline').first().boundingBox())!;
  const top = Number(await page.evaluate('scrollY'));
  await swipe(chart.x + 50, chart.y + 50, 20, -120);
  await until(async () => Number(await page.evaluate('scrollY')) > top);
  expect(page.url()).toBe(url);
});
