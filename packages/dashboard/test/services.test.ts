import { Aggregator } from '@statman/aggregator';
import { counter, get, report, requests, serve, statman, stream, until } from './support';

async function twoServices() {
  const dashboard = await serve();
  const work = (service, count) => [
    requests('GET', '/a', 200, Array(count).fill(2)),
    counter('hits', count),
    counter(`${service}.only`, 1),
  ];
  dashboard.aggregator.receive({ ...report('a', work('shop', 3)), service: 'shop' });
  dashboard.aggregator.receive({ ...report('b', work('mail', 5)), service: 'mail' });
  return dashboard.url;
}

test('top names the service of a stale node', async () => {
  const { url, aggregator } = await serve({}, new Aggregator({ staleAfter: 1 }));
  for (const service of ['mail', 'shop'])
    aggregator.receive({ ...report('web', []), run: service, service });
  const { stdout } = await statman(['top', url]).ended;
  expect(stdout).toContain('2 stale (web of mail, web of shop)');
});

test('every route of the API takes a service', async () => {
  const url = await twoServices();
  const api = async (path) => (await get(`${url}/api/${path}`)).json;
  const mail = { service: 'mail', value: 5 };
  expect((await api('summary?key=hits')).metrics).toMatchObject([
    { service: 'shop', value: 3 },
    mail,
  ]);
  for (const path of ['summary?', 'raw?', 'raw?merged=false&']) {
    expect((await api(`${path}key=hits&service=mail`)).metrics).toMatchObject([mail]);
  }
  expect((await api('keys?service=mail')).keys).toEqual([
    'hits',
    'http.server.request.duration',
    'mail.only',
  ]);
  expect((await api('nodes?service=mail')).nodes).toMatchObject([{ node: 'b', service: 'mail' }]);
  expect(await api('nodes?service=other')).toEqual({ nodes: [] });
  expect((await api(`keys?service=${'x'.repeat(2000)}`)).error).toMatch(/service must be at most/);
  const { events } = await stream(`${url}/api/stream?key=hits&service=mail`);
  expect((await until(() => events[0])).metrics).toMatchObject([mail]);
});

test('top tells services apart, or shows one', async () => {
  const url = await twoServices();
  const [both, one] = await Promise.all([
    statman(['top', url]).ended,
    statman(['top', url, '--service', 'mail']).ended,
  ]);
  expect(both.stdout).toMatch(/^GET \/a \{mail\} .* 10 s\nGET \/a \{shop\} .* 6 s$/m);
  expect(one.stdout).toMatch(/1 node\n[^]*^GET \/a +\d.* 10 s$/m);
  expect(one.stdout).not.toContain('shop');
});

test('munin has a field for each service', async () => {
  const { stdout } = await statman(['munin', 'config', '--url', await twoServices()]).ended;
  const hits = stdout.split('multigraph').find((graph) => graph.includes('graph_title hits'));
  expect(hits).toMatch(/label .*mail/);
  expect(hits).toMatch(/label .*shop/);
});
