import { httpServer, stopped } from '../packages/exporters/test/support/servers';
import { counterOf, dropped, isolate } from '../packages/exporters/test/support/metrics';
import { reportOf, send } from '../packages/exporters/test/support/metrics';
import * as sdk from '../src';

// Odd arguments that the first release took without throwing.

const warnings = isolate();
const hits = counterOf('hits', 1);

const POSTING = {
  OtlpExporter: {},
  NewRelicExporter: { licenseKey: 'k' },
  NewRelicOtlpExporter: { licenseKey: 'k' },
  StatHatExporter: { ezKey: 'k' },
};

describe.each(Object.entries(POSTING))('%s', (name, account) => {
  async function exportWith(options: object) {
    const { url, requests } = await httpServer();
    const exporter = stopped(new sdk[name]({ ...account, url, ...options }));
    await send(exporter, [hits]);
    await exporter.stop();
    return requests.length;
  }

  test('takes null for tls', async () => {
    expect([await exportWith({ tls: null }), warnings]).toEqual([1, []]);
  });

  test('warns of labels in a Map, and sends without them', async () => {
    expect(await exportWith({ labels: new Map([['a', 'b']]) })).toBe(1);
    expect(warnings).toEqual([expect.stringContaining('Map or Set in labels are ignored')]);
  });

  test("warns of fetch's agent, and does not send round it", async () => {
    expect([await exportWith({ agent: { dispatch() {} } }), dropped()]).toEqual([0, 1]);
    expect(warnings[0]).toContain('agent must be an Agent for node:http');
  });
});

test.each([
  (labels) => sdk.prometheusHandler({ labels }),
  (labels) => sdk.toOpenMetrics([], { labels }),
  (labels) => sdk.dashboardHandler({ aggregator: new sdk.Aggregator(), prometheus: { labels } }),
  (labels) => new sdk.GraphiteExporter({ labels }),
  (labels) => new sdk.DogStatsdExporter({ labels }),
  (resource) => new sdk.OtlpExporter({ resource }),
])('a Map of labels gets a warning (%#)', (make) => {
  make(new Map([['a', 'b']]));
  expect(warnings).toEqual([expect.stringContaining('give a plain object')]);
});

test('a page leaves out what is missing from its list', () => {
  const list = [undefined, hits, null, counterOf('none', null as never)] as never;
  expect(sdk.toPrometheus(list)).toBe(sdk.toPrometheus([hits]));
  expect(sdk.toMuninValues({} as never)).toBe('');
});

test('leave takes null for any run', () => {
  const aggregator = stopped(new sdk.Aggregator());
  aggregator.receive(reportOf([hits]));
  aggregator.leave(Symbol() as never, 'run');
  expect(aggregator.nodes()).toMatchObject([{ left: false }]);
  aggregator.leave('web-1', null as never);
  expect(aggregator.nodes()).toMatchObject([{ left: true }]);
});

test("a sender's URL may lack a slash", async () => {
  const { url, requests } = await httpServer();
  await send(stopped(sdk.httpSender({ url: url.replace('//', '/') })), [hits]);
  expect(requests).toMatchObject([{ url: '/api/reports' }]);
});
