import { counterValue } from '@statman/core/testing';
import { instrumentHttpServers } from '@statman/http';
import { meterProvider } from '../src';
import { runService } from './service';
import { isolate, seriesOf } from './support';

const [SERVER, CLIENT] = ['http.server.request.duration', 'http.client.request.duration'];

const warnings = isolate();

test('instrumentation-http and instrumentation-undici record into the table', () => {
  const { rowsOf, countOf, warnings } = runService(['alone']);
  expect([countOf(SERVER), countOf(CLIENT), warnings]).toEqual([5, 5, []]);
  const [served] = rowsOf(SERVER);
  expect(served).toMatchObject({
    unit: 's',
    labels: { 'url.scheme': 'http', 'http.response.status_code': '200' },
    bounds: expect.arrayContaining([0.005, 10]),
  });
  expect(served.value.exemplars[0].labels.trace_id).toMatch(/^[\da-f]{32}$/);
});

test.each([
  ['both', 5, [], []],
  ['one of two servers', 10, [], []],
  ['stopped', 10, [], []],
  ['hono', 5, [], []],
  ['async adapter', 5, [], ['STATMAN_OPENTELEMETRY']],
  ['alone', 5, ['--import', '@statman/sdk/register'], []],
])('%s: each of %i requests is counted once %j', (scenario, requests, flags, expected) => {
  const { countOf, warnings } = runService([scenario], flags);
  expect([countOf(SERVER), countOf(CLIENT), warnings]).toEqual([requests, requests, expected]);
});

test("statman's own exports and servers make no spans and no HTTP metrics", () => {
  const { result: received, spans, countOf } = runService(['exports']);
  expect(received).toBeGreaterThanOrEqual(12);
  expect(spans.sort()).toEqual(['GET', 'tcp.connect']);
  expect([countOf(SERVER), countOf(CLIENT)]).toEqual([0, 1]);
});

test.each([1, 0])("an exemplar never has the connection's trace; measured: %i", (isMeasured) => {
  const { result, rowsOf } = runService(['kept alive', String(isMeasured)]);
  const tracesIn = (key: string) =>
    Object.fromEntries(
      rowsOf(key).map(({ labels, value }) => [
        labels['http.response.status_code'],
        value.exemplars?.[0].labels.trace_id,
      ]),
    );
  const { traces, connections } = result;
  expect(connections).toBe(2);
  expect(tracesIn(SERVER)).toEqual(traces);
  expect(tracesIn(CLIENT)).toEqual(isMeasured ? traces : { 203: traces[203], 204: traces[204] });
});

test('an unknown instrumentation gives way with a warning, and its requests in flight end', () => {
  const meter = meterProvider.getMeter('middleware');
  const active = meter.createUpDownCounter('http.server.active_requests');
  active.add(1);
  const running = instrumentHttpServers();
  active.add(1);
  meter.createHistogram(SERVER).record(1);
  active.add(-1);
  running.stop();
  active.add(-1);
  expect([counterValue('http.server.active_requests'), seriesOf(SERVER)]).toEqual([0, []]);
  expect(warnings).toHaveLength(2);
});
