import { spawnSync } from 'node:child_process';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { cleanUps } from '../packages/aggregator/test/processes';
import { need } from '../packages/aggregator/test/servers';
import { alertRules, grafana, readShipped, type Period } from './support/grafana';
import { LATE, truth, type Fact, type Rows } from './support/grafana-truth';
import { freePort, launch, listen, REGISTER, startServe, until } from './support/programs';
import { startPrometheus, type Scraper } from './support/prometheus';
import { ROOT } from './support/run-node';

const later = cleanUps();

const DASHBOARDS = ['service.json', 'runtime.json'].map((name) => JSON.parse(readShipped(name)));
/** In ms. */
const PERIOD = 10_000;
const CHOSEN_METHOD = 'payments_charge_runtime';
const METHOD_NAMES = {
  'Payments.charge': CHOSEN_METHOD,
  'Orders.find': 'orders_find_runtime',
  query: 'db_query',
};

/** A lone process and a cluster in one job, and two services behind one `statman serve`. */
const SHOPS = [
  { name: 'lone', job: 'shop', instance: 'lone', orders: 12, failures: 2 },
  { name: 'web', job: 'shop', instance: 'cluster', orders: 30, failures: 6 },
  { name: 'b1', job: 'fleet', instance: 'serve', service: 'billing', orders: 6, failures: 4 },
  { name: 's1', job: 'fleet', instance: 'serve', service: 'search', orders: 20, failures: 1 },
];
const TARGETS = ['shop/lone', 'shop/cluster', 'fleet/serve'];
/** The cluster has a primary and two workers. */
const PROCESSES = SHOPS.length + 2;
const SELECTIONS: Record<string, string>[] = [
  { job: 'shop' },
  { job: 'shop', instance: 'cluster' },
  { job: 'fleet' },
  { job: 'fleet', service: 'billing' },
];

async function startShop(shop: (typeof SHOPS)[number], serveUrl: string, supplierPort: number) {
  const { name, job, instance, service } = shop;
  const port = await freePort();
  const program = launch(['--expose-gc', 'test/fixtures/grafana/shop.js'], {
    STATMAN_NODE: name,
    SUPPLIER: `http://127.0.0.1:${supplierPort}`,
    ...(instance === 'cluster' && { WORKERS: 2 }),
    ...(service
      ? { STATMAN_SERVICE: service, STATMAN_URL: serveUrl }
      : { STATMAN_PROMETHEUS_PORT: port }),
  });
  const url = await program.url();
  if (instance === 'cluster') await program.printed(/^(port)[^]*^port/m);
  const requests: Fact[] = [];

  async function request(method: string, path: string, status = 200) {
    const begin = performance.now();
    const headers = { 'x-status': String(status), connection: 'close' };
    const least = Number(await (await fetch(url + path, { method, headers })).text());
    requests.push({
      kind: 'request',
      at: Date.now(),
      least,
      most: (performance.now() - begin) / 1000,
      failed: status >= 500,
      http_request_method: method,
      http_route: ['/orders', '/checkout'].includes(path) ? path : '',
      http_response_status_code: String(status),
    });
  }

  function labelsOf({ kind, node, name }: Fact) {
    return {
      ...{ job, instance, service, process: node, thread: 'main' },
      node: instance === 'lone' ? undefined : node,
      statman_method: kind === 'call' ? 'orders_list' : METHOD_NAMES[name],
      ...{ server_address: '127.0.0.1', server_port: String(supplierPort) },
    };
  }

  return {
    ...shop,
    metricsUrl: service ? serveUrl : `http://127.0.0.1:${port}`,
    request,
    requests,
    leaveOpen: () => get(`${url}/open`, { agent: false }).on('error', () => {}),
    visit: (orders: number, failures: number) =>
      Promise.all([
        ...Array.from({ length: orders }, () => request('GET', '/orders')),
        ...Array.from({ length: failures }, () => request('POST', '/checkout', 502)),
        ...Array.from({ length: orders / 2 }, () => request('POST', '/checkout')),
        request('GET', '/nowhere', 404),
      ]),
    facts(): Fact[] {
      const printed = (program.output.stdout.match(/^\{.*\}$/gm) ?? []).map((l) => JSON.parse(l));
      return [...printed, ...requests].map((fact) => ({ ...fact, ...labelsOf(fact) }));
    },
  };
}

/** Waits until every process has been scraped since a time, and with this many requests in all. */
async function scraped(servers: Scraper[], requests: number, since: number): Promise<number> {
  const name = 'http_server_request_duration_seconds';
  const isDone = (server: Scraper, time: number) =>
    server.value(
      `sum(histogram_count(${name}) or ${name}_count) == ${requests}
        and count(process_uptime_seconds) == ${PROCESSES}
        and count(timestamp(up) > ${since / 1000} and up == 1) == ${TARGETS.length}`,
      time / 1000,
    );
  return until(async () => {
    // No scrape that began before this time is still under way.
    const time = Date.now() - 700;
    await sleep(100);
    return (
      (await Promise.all(servers.map((server) => isDone(server, time)))).every(Boolean) && time
    );
  });
}

function faultsOf(answer: Record<string, number>, expected: Rows = {}): string[] {
  if (Object.keys(answer).length === 0) return ['is empty'];
  return Object.keys({ ...answer, ...expected }).flatMap((row) => {
    const [value = NaN, [least, most] = [NaN, NaN]] = [answer[row], expected[row]];
    return value >= least && value <= most ? [] : [`{${row}} is ${value}, not ${least} to ${most}`];
  });
}

async function checkPanels(url: string, period: Period, facts: Fact[], isNative: boolean) {
  const faults: string[] = [];
  for (const selection of SELECTIONS) {
    const isSelected = (fact: Fact) => Object.entries(selection).every(([l, v]) => fact[l] === v);
    const expected = truth(facts.filter(isSelected), period, CHOSEN_METHOD, isNative);
    const chosen = { service: '.*', instance: '.*', method: CHOSEN_METHOD, ...selection };
    const { rows } = grafana(url, period, chosen);
    for (const { title, targets = [] } of DASHBOARDS.flatMap(({ panels }) => panels)) {
      // The guide says that this one needs classic histograms.
      if (isNative && title === 'Methods by time') continue;
      for (const [i, { expr, refId, range }] of targets.entries()) {
        const found = faultsOf(await rows({ expr, instant: !range }), expected[title]?.[i]);
        faults.push(
          ...found.map((fault) => `${Object.values(selection)}: ${title} ${refId} ${fault}`),
        );
      }
    }
  }
  return faults;
}

async function checkVariables(url: string, period: Period) {
  for (const { uid, templating } of DASHBOARDS) {
    const offered = async (chosen) => {
      const { choices } = grafana(url, period, { service: '.*', instance: '.*', ...chosen });
      const queries = templating.list.filter(({ type }) => type === 'query');
      return Object.fromEntries(
        await Promise.all(queries.map(async (v) => [v.name, (await choices(v)).sort()])),
      );
    };
    const common = {
      job: ['fleet', 'shop'],
      ...(uid === 'statman-service' && {
        method: Object.values(METHOD_NAMES).sort(),
      }),
    };
    expect(await offered({ job: 'shop' })).toEqual({
      ...common,
      service: [],
      instance: ['cluster', 'lone'],
    });
    expect(await offered({ job: 'fleet' })).toEqual({
      ...common,
      service: ['billing', 'search'],
      instance: ['serve'],
    });
  }
}

/** `promtool` tests the rules on made-up series. This shows that statman's own have those names. */
async function checkAlerts(url: string, period: Period, except?: string) {
  for (const [name, rule] of alertRules('statman').filter(([name]) => name !== except)) {
    const expr = `count(count by (job) (${rule} > 0))`;
    expect([name, await grafana(url, period, {}).rows({ expr })]).toEqual([name, { '': 2 }]);
  }
}

test('every query of the dashboards gives the right answer, from classic and native histograms', async () => {
  const starting = Promise.all([
    startPrometheus(later, TARGETS),
    startPrometheus(later, TARGETS, ['--enable-feature=native-histograms']),
  ]);
  const supplier = await listen(async ({ url }, response) => {
    const begin = performance.now();
    await sleep(60);
    response.writeHead(Number(url.slice(1))).end(String((performance.now() - begin) / 1000));
  });
  const serve = await startServe();
  const shops = await Promise.all(SHOPS.map((shop) => startShop(shop, serve.url, supplier.port)));
  // Prometheus sees no increase in a series' first value, so each series gets one beforehand.
  await Promise.all(shops.map((shop) => shop.visit(2, 2)));
  for (const shop of shops) for (let i = 0; i < shop.failures; i++) shop.leaveOpen();
  const servers = await starting;
  for (const { job, instance, metricsUrl } of shops) {
    for (const server of servers) server.scrape(`${job}/${instance}`, () => metricsUrl);
  }
  const requests = () => shops.flatMap((shop) => shop.requests).length;

  const from = await scraped(servers, requests(), 0);
  await scraped(servers, requests(), from + 600);
  await Promise.all(
    shops.map(async ({ visit, request, orders, failures }) => {
      await visit(orders, failures);
      await request('GET', '/stall', 404);
    }),
  );
  const period = {
    from,
    to: await scraped(servers, requests(), Math.max(from + PERIOD, Date.now() + 3000)),
  };

  await sleep(Math.max(0, period.to + LATE - Date.now()));
  const facts = shops.flatMap((shop) => shop.facts());
  const [classic, native] = servers;
  expect(await native.value('count({__name__=~".+_bucket"})')).toBeNaN();
  expect({
    classic: await checkPanels(classic.url, period, facts, false),
    native: await checkPanels(native.url, period, facts, true),
  }).toEqual({ classic: [], native: [] });
  await checkVariables(classic.url, period);
  await checkAlerts(classic.url, period);
  await checkAlerts(native.url, period, 'MethodFailing');
}, 120_000);

test("every query has an answer for the example service, and the answers fit the example's code", async () => {
  const starting = startPrometheus(later, ['example/one']);
  // The flag adds outgoing calls: those of the example's own customers.
  const example = launch([...REGISTER, 'examples/service/dist/main.js']);
  const url = await example.printed(/Dashboard: (\S+)/);
  const prometheus = await starting;
  prometheus.scrape('example/one', () => url);
  const method = 'orders_place_runtime';
  const collections = 'count(v8js_gc_duration_seconds_count)';
  await until(() => prometheus.value(`${collections} and count(${method}_errors_total)`));
  const from = Date.now();
  // Long enough for a garbage collection, and for an order that fails.
  const hasGrown = (name: string) => `sum(increase(${name}[${Date.now() - from}ms])) > 0`;
  await sleep(PERIOD);
  await until(() =>
    prometheus.value(
      `${hasGrown('v8js_gc_duration_seconds_count')} and ${hasGrown(`${method}_errors_total`)}`,
    ),
  );
  const chosen = { job: 'example', service: '.*', instance: '.*', method };
  const to = Date.now();
  await sleep(LATE);
  const { rows } = grafana(prometheus.url, { from, to }, chosen);

  const answers: Record<string, Record<string, number>[]> = {};
  for (const { title, targets = [] } of DASHBOARDS.flatMap(({ panels }) => panels)) {
    for (const { expr, range } of targets) {
      const answer = await rows({ expr, instant: !range });
      const hasAnswer = Object.values(answer).some((value) => value >= 0);
      // None of the example's calls hangs.
      if (!title.includes('that hang')) expect([title, hasAnswer]).toEqual([title, true]);
      (answers[title] ??= []).push(answer);
    }
  }
  const rateOf = (panel: string, row: string) => answers[panel]![1]![row]!;
  const routeRate = (verb: string, route: string) =>
    rateOf('Routes by time', `http_request_method=${verb} http_route=${route}`);
  const ratios = [
    Object.values(answers['Servers by time']![1]!)[0]! / answers['Requests']![0]!['']!,
    answers['Counted calls']![0]!['statman_method=orders_count']! / routeRate('GET', '/orders'),
    rateOf('Methods by time', `statman_method=${method}`) / routeRate('POST', '/orders'),
    rateOf('Methods by time', 'statman_method=db_select') / routeRate('GET', '/orders/:id'),
    answers['Calls of $method']![1]!['']! /
      answers['Requests by status']![0]!['http_response_status_code=400']!,
  ];
  // A scrape can fall between a call and the end of its request, which matters most for rare ones.
  const margins = [0.05, 0.15, 0.15, 0.15, 0.5];
  expect(ratios.filter((ratio, i) => !(Math.abs(ratio - 1) < margins[i]!))).toEqual([]);
  // Only reads of an order get a 500, and one in 200 of those.
  expect(answers['Failed requests']![0]!['']).toBeLessThan(0.01);
  expect(answers['Processes']).toEqual([{ '': 1 }]);
}, 120_000);

// Two instances can have the same percentile, so an answer alone does not show a missing filter.
test('every selector of every panel follows the job, the service and the instance', () => {
  const all = [...DASHBOARDS, JSON.parse(readShipped('databases.json'))];
  const targets = all.flatMap(({ panels }) => panels).flatMap(({ targets = [] }) => targets);
  const selectors = targets.flatMap(({ expr }) => expr.match(/(?<!\$)\{.*?\}/g));
  const filter = 'job="$job", service=~"$service", instance=~"$instance"';
  expect(selectors.filter((selector) => !selector.includes(filter))).toEqual([]);
});

test.each([
  'check rules --lint-fatal grafana/alerts.yml',
  'test rules test/fixtures/grafana/alerts.test.yml',
])('promtool %s', (command) => {
  need('promtool');
  const run = spawnSync('promtool', command.split(' '), { cwd: ROOT, encoding: 'utf8' });
  expect(run).toMatchObject({ status: 0, stdout: expect.stringContaining('SUCCESS'), stderr: '' });
});
