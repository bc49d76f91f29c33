import type { Browser, BrowserContextOptions } from 'playwright-core';
import { launchChromium } from '../scripts/browser';
import { afterTest } from './support';

/** Starts Chromium for a file's tests. Gives a function that opens a page, whose errors fail its test. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());
  return async (options: BrowserContextOptions = {}) => {
    const page = await browser.newPage(options);
    const problems: string[] = [];
    page.on('pageerror', (error) => problems.push(error.message));
    page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
    afterTest(async () => {
      await page.close();
      expect(problems).toEqual([]);
    });
    return page;
  };
}
