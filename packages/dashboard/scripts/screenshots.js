// Usage: npm run screenshots -w @statman/dashboard [-- <folder>]
//
// Takes the README's picture of the page. With a folder, takes every view in both themes and at
// both widths into it instead, to look a change over.
const { join, resolve } = require('node:path');
const { Aggregator } = require('@statman/aggregator');
const { serveDashboard } = require('@statman/dashboard');
const { launchChromium } = require('./browser');
const { simulate } = require('./simulation');

const VIEWS = {
  overview: '',
  operations: 'view=operations',
  route:
    'view=metric&type=histogram&key=http.server.request.duration&label=http.request.method=POST&label=http.route=/checkout',
  histogram: 'view=metric&type=histogram&key=cart.items&window=300',
  gauge: 'view=metric&type=gauge&key=queue.size',
  gauges: 'view=gauges',
  nodes: 'view=nodes',
};
const SCREENS = { desktop: { width: 1280, height: 800 }, phone: { width: 375, height: 740 } };

async function capture(browser, url, path, options) {
  const page = await browser.newPage({ deviceScaleFactor: 2, ...options });
  await page.goto(url);
  await page.waitForSelector('.content[aria-busy=false]', { state: 'attached' });
  await page.screenshot({ path, fullPage: true });
  await page.close();
}

async function main(folder) {
  const browser = await launchChromium();
  const aggregator = new Aggregator();
  const { url } = await serveDashboard({ aggregator, port: 0 });
  const empty = await serveDashboard({ aggregator: new Aggregator(), port: 0 });
  const shop = simulate(aggregator, folder ? 120 : 70);
  try {
    if (!folder) {
      const path = join(__dirname, '../../../docs/images/dashboard.png');
      await capture(browser, url, path, { viewport: SCREENS.desktop, colorScheme: 'dark' });
      return;
    }
    const pages = Object.entries(VIEWS).map(([view, hash]) => [view, `${url}/#${hash}`]);
    for (const [view, address] of [...pages, ['empty', empty.url]]) {
      if (view === 'nodes') shop.silent.add('web-2');
      while (view === 'nodes' && !aggregator.nodes()[1].stale)
        await new Promise((done) => setTimeout(done, 200));
      for (const [screen, viewport] of Object.entries(SCREENS)) {
        for (const colorScheme of ['light', 'dark']) {
          const path = resolve(
            process.env.INIT_CWD ?? '',
            folder,
            `${view}-${screen}-${colorScheme}.png`,
          );
          await capture(browser, address, path, { viewport, colorScheme });
        }
      }
    }
  } finally {
    shop.stop();
    await browser.close();
  }
}

void main(process.argv[2]);
