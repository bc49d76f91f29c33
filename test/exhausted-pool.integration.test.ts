import { cleanUps } from '../packages/aggregator/test/processes';
import { launchChromium } from '../packages/dashboard/scripts/browser';
import { startPostgres } from './support/databases';
import { alertRules, grafana, readShipped } from './support/grafana';
import { freePort, launch, read, REGISTER, until } from './support/programs';
import { startPrometheus } from './support/prometheus';

const later = cleanUps();

test('an exhausted pool, a leak and a query in a loop are plain on the page and in Grafana', async () => {
  const [postgres, browser, prometheus] = await Promise.all([
    startPostgres().then((server) => (later(server.stop), server)),
    launchChromium().then((made) => (later(() => made.close()), made)),
    startPrometheus(later, ['shop/one']),
  ]);
  const port = await freePort();
  const shop = launch([...REGISTER, 'test/fixtures/exhausted-pool.js'], {
    DATABASE_PORT: postgres.port,
    STATMAN_BREAKDOWN: 'true',
    STATMAN_DASHBOARD_PORT: port,
  });
  const [dashboard, url] = [`http://127.0.0.1:${port}`, await shop.url()];
  const pool = `127.0.0.1:${postgres.port}/postgres`;
  const paths = [...Array(10).fill('/slow'), '/loop', '/loop', '/broken', '/refused'];
  const visit = () => Promise.all(paths.map((path) => read(url + path)));

  // Prometheus sees no increase in a series' first value, so each series gets one beforehand.
  prometheus.scrape('shop/one', () => dashboard);
  const scraped = (visits: number) =>
    until(async () => {
      const requests = await prometheus.value('sum(http_server_request_duration_seconds_count)');
      return requests === 1 + visits * paths.length && Date.now();
    });
  await read(`${url}/leak`);
  await visit();
  const from = await scraped(1);
  await until(() => prometheus.value(`timestamp(up) > ${from / 1000 + 0.6}`));
  let visits = 1;
  // Until a scrape has caught callers in the queue.
  const longestQueue = () =>
    prometheus.value(
      `max(max_over_time(db_client_connection_pending_requests[${Date.now() - from}ms]))`,
    );
  await until(() => visit().then(() => (visits++, longestQueue())));
  await until(() => prometheus.value('max(statman_connections_oldest_seconds)'));
  const to = await scraped(visits);

  const page = await browser.newPage();
  const cellsOf = async (table: string, row: string) => {
    const line = page
      .getByRole('table', { name: table, exact: true })
      .getByRole('row', { name: row });
    await line.waitFor();
    return (await line.getByRole('cell').allTextContents()).slice(1);
  };
  const open = async (route: string) => {
    await page.goto(`${dashboard}/#view=operations&window=300`);
    await page.getByRole('link', { name: `GET ${route}` }).click();
  };
  // The page is a report behind the scrapes.
  await page.goto(
    `${dashboard}/#view=metric&type=histogram&key=http.server.request.duration&window=300`,
  );
  await page
    .locator('.figures div', { hasText: new RegExp(`^Count${1 + visits * paths.length}$`) })
    .waitFor();

  await open('/loop');
  expect((await cellsOf('Time breakdown', 'SELECT pg_type'))[0]).toBe('12');
  expect((await cellsOf('Time breakdown', 'SELECT pg_class'))[0]).toBe('1');

  // Ten requests share the one connection that is left, so on average each waits for 4.5 others.
  await open('/slow');
  const shareOf = async (row: string) => parseFloat((await cellsOf('Time breakdown', row))[2]!);
  const shares = [await shareOf(pool), await shareOf('SELECT pg_am'), await shareOf('Outside')];
  expect(shares[0]).toBeGreaterThan(2 * shares[1]!);
  expect(Math.abs(shares.reduce((a, b) => a + b) - 100)).toBeLessThan(2);
  await page.getByRole('link', { name: `POOL ${pool}` }).click();
  expect((await cellsOf('Pool', pool)).slice(0, 2)).toEqual(['1 of 2', '0']);
  expect((await cellsOf('Connections not given back', 'GET /leak'))[0]).toBe('1');

  // One of the 37 queries of a visit fails.
  await page.getByRole('link', { name: 'Dependencies' }).click();
  expect((await cellsOf('Databases', pool))[1]).toBe('2.7%');
  expect((await cellsOf('Pools', '/missing'))[3]).toBe('100%');

  const chosen = { job: 'shop', service: '.*', instance: '.*' };
  const { rows } = grafana(prometheus.url, { from, to }, chosen);
  const answers: Record<string, Record<string, number>[]> = {};
  for (const { title, targets } of JSON.parse(readShipped('databases.json')).panels) {
    answers[title] = await Promise.all(targets.map(({ expr }) => rows({ expr })));
  }
  const near = (value: number, factor: number) => ({
    asymmetricMatch: (got: number) => got >= value / factor && got <= value * factor,
  });
  const only = (title: string, at = 0) => Object.values(answers[title]![at]!)[0]!;
  const query = (summary: string) =>
    `db_operation_name=SELECT db_query_summary=SELECT ${summary} db_system_name=postgresql`;
  const [time, rate, failed, mean, p95] = answers['Queries by time']!;
  const [sleeps, ofPool] = [query('pg_am'), `db_client_connection_pool_name=${pool}`];
  expect({
    loop: rate![query('pg_type')]! / rate![query('pg_class')]!,
    failed: [failed![query('missing')], failed![sleeps], only('Queries', 1) / only('Queries')],
    mean: time![sleeps]! / rate![sleeps]! / mean![sleeps]!,
    saturation: answers['Pool saturation']![0]![ofPool],
    waiting: answers['Waiting for a connection']![0]![ofPool],
    takers: Object.keys(answers['Oldest connection not given back']![0]!),
  }).toEqual({
    loop: near(12, 1.3),
    failed: [1, 0, near(1 / 37, 1.3)],
    mean: near(1, 1.01),
    saturation: 0.5,
    waiting: 0,
    takers: [`${ofPool} source=GET /leak`],
  });
  const slow = [mean![sleeps]!, p95![sleeps]!, only('Query latency, p95')];
  expect(Math.min(...slow)).toBeGreaterThan(0.05);
  expect(answers['Wait for a connection, p95']![0]![ofPool]).toBeGreaterThan(0.25);
  for (const [name, rule] of alertRules('statman-databases')) {
    expect([name, await rows({ expr: `count(${rule} > 0)` })]).toEqual([name, { '': 1 }]);
  }
}, 120_000);
