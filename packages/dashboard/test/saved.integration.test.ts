import { join } from 'node:path';
import { useBrowser } from './browser';
import { FIXTURE, folder, MARKUP, reporter } from './saved';
import { get, requests, serve, statman, until } from './support';

const newPage = useBrowser();

async function visit(url: string) {
  const page = await newPage();
  await page.goto(url);
  const shows = (text: string) => page.getByText(text).first().waitFor();
  async function download() {
    const file = join(folder(), 'run.statman');
    const link = page.getByRole('link', { name: 'Download this range' });
    const [saved] = await Promise.all([page.waitForEvent('download'), link.click()]);
    expect(saved.suggestedFilename()).toMatch(/^\d{4}-\d\d-\d\dT\d{6}Z\.statman$/);
    await saved.saveAs(file);
    return statman(['open', '--port', '0', file]).printedUrl();
  }
  return { page, shows, download };
}

test('a live page is downloaded, and opens as a file that is never called live', async () => {
  const { url, aggregator } = await serve();
  reporter(aggregator, 'a')([requests('GET', '/orders', 200, [0.25])]);
  const live = await visit(`${url}/#view=operations&node=a`);
  await live.shows('250 ms');

  const { page, shows } = await visit(await live.download());
  await shows('250 ms');
  await page.keyboard.press('p');
  expect(await page.locator('.liveness').textContent()).toBe('Saved run');
  expect(await page.getByRole('button', { name: /Pause|Resume/ }).count()).toBe(0);
  expect(
    await page
      .locator('header.top, .chip')
      .evaluateAll((all) => all.map((one) => one.outerHTML).join()),
  ).not.toMatch(/\blive\b/i);
});

test('a range of a file is picked, left and downloaded, and its text stays text', async () => {
  const url = await statman(['open', '--port', '0', FIXTURE]).printedUrl();
  const covered = async (base: string) => {
    const { from, to } = (await get(`${base}/api/summary`)).json;
    return { from, to };
  };
  const { page, shows, download } = await visit(`${url}/#view=errors`);
  await shows(MARKUP.slice(0, 11));
  expect(await page.locator('main img').count()).toBe(0);
  const chip = page.locator('.chip:visible');
  const whole = await chip.textContent();
  expect(await page.locator('.segments [aria-pressed=true]').allTextContents()).toEqual(['All']);

  await page.getByRole('button', { name: '10s' }).click();
  await until(async () => (await chip.textContent()) !== whole);
  const [all, part] = [await covered(url), await covered(await download())];
  expect([part.to, Math.round((part.to - part.from) / 2000)]).toEqual([all.to, 5]);

  await page.getByRole('button', { name: 'All' }).click();
  await until(async () => (await chip.textContent()) === whole);
});
