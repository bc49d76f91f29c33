// Usage: npm run screenshots -w @statman/dashboard [-- <folder> [<view>...]]
//
// Takes the README's picture, of the example service during its first fault. With a folder, takes
// every view, or those named, in both themes and at both widths into it instead, to look a change over.
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { join, resolve } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const { Aggregator } = require('@statman/aggregator');
const { serveDashboard } = require('@statman/dashboard');
const { runBridged } = require('./bridged');
const { launchChromium } = require('./browser');
const { simulate } = require('./simulation');

const histogram = (key) => `view=metric&type=histogram&key=${key}`;
const VIEWS = {
  overview: '',
  operations: 'view=operations',
  errors: 'view=errors',
  error: 'view=error&label=source=Payments.charge.runtime&label=type=ECONNRESET',
  dependencies: 'view=dependencies',
  pool: `${histogram('db.client.connection.wait_time')}&label=db.client.connection.pool.name=db.internal:5432/shop`,
  'never-ended': histogram('Stock.reserve.runtime'),
  histograms: 'view=histograms',
  counters: 'view=counters',
  gauges: 'view=gauges',
  route: `${histogram('http.server.request.duration')}&label=http.request.method=POST&label=http.route=/checkout`,
  outgoing: `${histogram('http.client.request.duration')}&label=server.address=api.bank.example.com&label=server.port=443`,
  histogram: `${histogram('cart.items')}&window=300`,
  'prom-client': `${histogram('mail_job_duration_seconds')}&window=10`,
  opentelemetry: `${histogram('db.client.operation.duration')}&window=10`,
  counter: 'view=metric&type=counter&key=cache.lookups',
  gauge: 'view=metric&type=gauge&key=queue.size',
  profile: 'view=profile&window=300',
  stalls: 'view=profile&type=stalls&window=300',
  'one-node': 'service=notification-mailer&node=mailer-7d9c6b5f48-x2kqp:1&window=10',
  'no-match': 'view=counters&search=checkout',
  'no-metric': histogram('gone'),
  nodes: 'view=nodes',
};
const SCREENS = { desktop: { width: 1280, height: 800 }, phone: { width: 375, height: 740 } };

/** Takes a picture for each of `shots`, from one visit. */
async function capture(browser, url, shots) {
  const page = await browser.newPage();
  await page.goto(url);
  await page.waitForSelector('.content[aria-busy=false]', { state: 'attached' });
  for (const { path, viewport, colorScheme } of shots) {
    await page.setViewportSize(viewport);
    await page.emulateMedia({ colorScheme });
    await page.evaluate('new Promise((done) => requestAnimationFrame(() => setTimeout(done)))');
    await page.screenshot({ path, fullPage: true });
  }
  await page.close();
}

async function captureExample(browser) {
  const root = join(__dirname, '../../..');
  const service = spawn(process.execPath, [join(root, 'examples/service/dist/main.js')]);
  try {
    const [heading] = await once(service.stdout, 'data');
    const [url] = /http:\S+/.exec(heading);
    service.stdout.resume();
    const settings = { viewport: SCREENS.desktop, deviceScaleFactor: 2, colorScheme: 'dark' };
    const page = await browser.newPage(settings);
    await page.goto(url);
    await page.waitForSelector('.finding', { timeout: 60_000 });
    await sleep(8000); // for the charts to show the fault's length
    await page.screenshot({ path: join(root, 'docs/images/dashboard.png') });
  } finally {
    service.kill();
  }
}

async function captureViews(browser, folder, wanted) {
  const aggregator = new Aggregator();
  const { url } = await serveDashboard({
    aggregator,
    port: 0,
    traceUrl: 'https://traces.example.com/{traceId}',
  });
  const empty = await serveDashboard({ aggregator: new Aggregator(), port: 0 });
  const shop = simulate(aggregator, 120, 'shop');
  const mailer = runBridged(aggregator);
  try {
    shop.hanging.add('POST /checkout').add('Stock.reserve.runtime');
    await sleep(1000);
    await mailer.stall();
    await sleep(2000); // for the mailer's first reports
    const pages = Object.entries(VIEWS).map(([view, hash]) => [view, `${url}/#${hash}`]);
    for (const [view, address] of [...pages, ['empty', empty.url]]) {
      if (wanted.length > 0 && !wanted.includes(view)) continue;
      if (view === 'nodes') shop.silent.add('web-2');
      while (view === 'nodes' && !aggregator.nodes().some(({ stale }) => stale)) await sleep(200);
      const shots = Object.entries(SCREENS).flatMap(([screen, viewport]) =>
        ['light', 'dark'].map((colorScheme) => {
          const name = `${view}-${screen}-${colorScheme}.png`;
          return { path: resolve(process.env.INIT_CWD ?? '', folder, name), viewport, colorScheme };
        }),
      );
      await capture(browser, address, shots);
    }
  } finally {
    shop.stop();
    await mailer.stop();
  }
}

async function main(folder, ...wanted) {
  const browser = await launchChromium();
  try {
    await (folder ? captureViews(browser, folder, wanted) : captureExample(browser));
  } finally {
    await browser.close();
  }
}

void main(...process.argv.slice(2));
