// What a whole service pays at steady state, beside its peers, garbage collection included. All the
// services run side by side, each in a process of its own, so that they meet the same noise.
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { createServer, get } = require('node:http');
const { join, resolve } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');

const TODAY = join(__dirname, '../..');
/** A built checkout of the last release. Without one, its services and their targets are left out. */
const RELEASE = process.env.STATMAN_BENCH_RELEASE;

/** By then the code is compiled, and the windows' slots begin to be joined. */
const WARM_UP_MS = 60_000;
/**
 * It ends when the windows are full, and has whole numbers of scrapes and exports. A shorter one, in
 * a multiple of 30 s, is good only for a quick look.
 */
const MEASURED_MS = 1000 * Number(process.env.BENCH_SECONDS ?? 240);
const SCRAPE_INTERVAL = 15_000;
/** As Prometheus sends them. */
const SCRAPE_HEADERS = {
  accept: 'application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5,*/*;q=0.1',
  'accept-encoding': 'gzip',
};

const [CPU, RSS, PAUSE] = ['% of a core', 'RSS, MB', 'longest pause, ms'];
const BARE = 'no metrics';
const PROM_CLIENT = 'prom-client, scraped';
const OTEL = 'OpenTelemetry, OTLP';
/** Among few series, the runtime's are much of the cost. prom-client has them at both sizes. */
const OTEL_WITH_RUNTIME = 'OpenTelemetry with runtime metrics, OTLP';
const EVERYTHING = 'statman, everything on';

/** Each of ours with its peer, and the most that it may cost as a share of the peer's CPU and RSS. */
const COMPARISONS = [
  [5000, 'statman without windows, scraped', PROM_CLIENT, 0.3, 0.5],
  [5000, 'statman, scraped', PROM_CLIENT, 0.5, 1.4],
  [5000, 'statman without windows, OTLP', OTEL, 0.35, 0.75],
  [5000, 'statman, OTLP', OTEL, 0.6, 1],
  [200, 'statman without windows, scraped', PROM_CLIENT, 0.6, 1],
  [200, 'statman, scraped', PROM_CLIENT, 0.6, 1],
  [200, 'statman without windows, OTLP', OTEL_WITH_RUNTIME, 0.6, 1],
  [200, 'statman, OTLP', OTEL_WITH_RUNTIME, 0.6, 1],
].map(([series, ours, peer, cpu, rss]) => ({ series, ours, peer, cpu, rss }));

/** Processes of prom-client at 5,000 series differ by a tenth, so its figures are the mean of three. */
const copiesOf = (series, setUp) => (series === 5000 && setUp === PROM_CLIENT ? 3 : 1);

function nameOf(series, setUp, root = TODAY) {
  return `${series.toLocaleString('en')} series, ${setUp}${root === TODAY ? '' : ', released'}`;
}

async function launch(receiver, series, setUp, root = TODAY) {
  const name = nameOf(series, setUp, root);
  const args = [setUp, series, `${receiver}/${encodeURIComponent(name)}`, resolve(root)];
  const child = fork(require.resolve('../lib/service'), args, { execArgv: [] });
  child.on('exit', (code) => {
    if (code !== 0) throw new Error(`${name} has died`);
  });
  const service = { name, child, deliveries: 0 };
  const [{ url }] = await once(child, 'message');
  const scrape = () =>
    get(`${url}/metrics`, { headers: SCRAPE_HEADERS }, (page) => {
      page.resume().on('end', () => page.statusCode === 200 && service.deliveries++);
    }).on('error', () => {});
  service.scraping = url && setInterval(scrape, SCRAPE_INTERVAL);
  return service;
}

async function measure() {
  const services = [];
  const receiver = createServer((request, response) => {
    const sender = services.find(({ name }) => `/${encodeURIComponent(name)}` === request.url);
    if (sender) sender.deliveries++;
    request.resume().on('end', () => response.end());
  });
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const address = `http://127.0.0.1:${receiver.address().port}`;
  const launchOnce = async (...what) => {
    if (services.some(({ name }) => name === nameOf(...what))) return;
    for (let i = 0; i < copiesOf(...what); i++) services.push(await launch(address, ...what));
  };
  await launchOnce(10_000, EVERYTHING);
  for (const { series, ours } of COMPARISONS) {
    await launchOnce(series, ours);
    if (RELEASE) await launchOnce(series, ours, RELEASE);
  }
  const warmUp = sleep(WARM_UP_MS - SCRAPE_INTERVAL);
  await launchOnce(10_000, BARE);
  for (const { series, peer } of COMPARISONS) {
    await launchOnce(series, BARE);
    await launchOnce(series, peer);
  }

  const figures = {};
  const ask = (some, ...question) =>
    Promise.all(
      some.map(async ({ name, child }) => {
        child.send(question);
        const [answer] = await once(child, 'message');
        for (const figure in answer) (figures[`${name}: ${figure}`] ??= []).push(answer[figure]);
      }),
    );
  const peers = services.filter(({ name }) => !name.includes('statman'));
  await warmUp;
  await ask(peers, 'pause', SCRAPE_INTERVAL);
  for (const service of services) service.deliveries = 0;
  await ask(services, 'cost', MEASURED_MS);
  for (const { name, deliveries } of services) {
    const isSilent = deliveries < MEASURED_MS / SCRAPE_INTERVAL - 1 && /scraped|OTLP/.test(name);
    if (isSilent) throw new Error(`${name} delivered only ${deliveries} times`);
  }
  // The others end first, since their long pauses would take a core from these.
  const watched = services.filter(({ name }) =>
    COMPARISONS.some(({ series, ours }) => name === nameOf(series, ours)),
  );
  for (const { child, scraping } of services.filter((one) => !watched.includes(one))) {
    clearInterval(scraping);
    child.disconnect();
  }
  await sleep(500);
  await ask(watched, 'pause', SCRAPE_INTERVAL);
  const mean = (values) => values.reduce((a, b) => a + b) / values.length;
  return Object.fromEntries(Object.entries(figures).map(([name, all]) => [name, mean(all)]));
}

const CASE = 'side by side';
const of = (figures, figure, ...service) => figures[`${CASE}: ${nameOf(...service)}: ${figure}`];
const net = (figures, figure, series, ...service) =>
  of(figures, figure, series, ...service) - of(figures, figure, series, BARE);

function targetsFor({ series, ours, peer, cpu, rss }) {
  const name = nameOf(series, ours);
  const ratio = (label, figure, atMost, ...rival) => ({
    name: `${name}: ${label}`,
    value: (figures) => net(figures, figure, series, ours) / net(figures, figure, series, ...rival),
    atMost,
  });
  const againstRelease = [
    ratio("CPU / release's", CPU, 1.05, ours, RELEASE),
    ratio("RSS / release's", RSS, 1.05, ours, RELEASE),
  ];
  return [
    ratio("CPU / peer's", CPU, cpu, peer),
    ratio("RSS / peer's", RSS, rss, peer),
    ...(RELEASE ? againstRelease : []),
    { name: `${name}: ${PAUSE}`, value: (figures) => of(figures, PAUSE, series, ours), atMost: 20 },
  ];
}

const targetWithEverything = (figure, atMost) => ({
  name: `10,000 series, everything on: ${figure}, net`,
  value: (figures) => net(figures, figure, 10_000, EVERYTHING),
  atMost,
});

module.exports = {
  title: 'A service with so many busy histograms, from its second minute to its fifth',
  rounds: 1,
  cases: { [CASE]: measure },
  targets: [
    ...COMPARISONS.flatMap(targetsFor),
    targetWithEverything(CPU, 25),
    targetWithEverything(RSS, 400),
  ],
};
