import fc from 'fast-check';
import { toMuninConfig, toMuninValues, type MuninRow } from '../src';
import { awkwardMetrics, counterOf, gaugeOf, histogramOf } from './support/metrics';
import { ONE_TO_HUNDRED, SEEDED } from './support/metrics';

const rowOf = (metric, rest = {}): MuninRow => ({ ...metric, rate: 2, ...rest });
const unmarked = (text: string) => text.replace(/_[0-9a-f]{8}\b/g, '_#');

const ROWS = [
  rowOf(counterOf('http.hits', 120, { route: '/a' }, { description: 'Hits <b>' })),
  rowOf(gaugeOf('memory', 5, {}, { unit: 'By' })),
  rowOf(histogramOf('wait', ONE_TO_HUNDRED, {}, { unit: 's' })),
];

test('describes the graphs', () => {
  expect(unmarked(toMuninConfig(ROWS.slice(0, 2), { name: 'shop', category: 'web' }))).toBe(
    `multigraph shop_http_hits_#
graph_title http.hits
graph_category web
graph_vlabel count per second
graph_args --base 1000
graph_info Hits _b_
series_route_a_#.label route=/a
multigraph shop_memory_#
graph_title memory
graph_category web
graph_vlabel bytes
graph_args --base 1024
value.label memory
`,
  );
});

test('gives rates, levels and quantiles', () => {
  expect(unmarked(toMuninValues(ROWS))).toBe(
    `multigraph statman_http_hits_#
series_route_a_#.value 2
multigraph statman_memory_#
value.value 5
multigraph statman_wait_#
value.value 2
multigraph statman_wait_quantiles_#
mean.value 50.5
p25.value 25
median.value 50
p75.value 75
p95.value 95
p99.value 99
p999.value 100
max.value 100
`,
  );
  expect(toMuninValues([rowOf(histogramOf('idle', []))])).toContain('mean.value U\np25.value U\n');
});

test('names, under which Munin stores history, never change', () => {
  expect(toMuninValues([ROWS[0]!])).toBe(
    'multigraph statman_http_hits_f779038b\nseries_route_a_684048e8.value 2\n',
  );
});

test('rows that differ only by their node get a line each', () => {
  const rows = [rowOf(gaugeOf('g', 1), { node: 'a' }), rowOf(gaugeOf('g', 2), { nodes: ['b'] })];
  expect(unmarked(toMuninValues(rows))).toContain('node_a_#.value 1\nseries_node_b_#.value 2\n');
});

test("users' text starts no line, and config and values name the same distinct fields", () => {
  function fieldsIn(text: string, attribute: string) {
    let graph = '';
    return text.split('\n').flatMap((line) => {
      graph = /^multigraph (\w+)$/.exec(line)?.[1] ?? graph;
      const field = new RegExp(`^([a-z]\\w*)\\.${attribute} `).exec(line)?.[1];
      return field ? [`${graph}.${field}`] : [];
    });
  }
  const check = (metrics) => {
    const rows = metrics.map((metric) => rowOf(metric));
    const config = toMuninConfig(rows, { withValues: true });
    for (const line of config.split('\n').slice(0, -1)) {
      expect(line).toMatch(/^(multigraph|graph_\w+|\w+\.(label|value)) [^\s][^#\\<>$"\p{Cc}]*$/u);
    }
    const fields = fieldsIn(config, 'label');
    const histograms = metrics.filter(({ type }) => type === 'histogram');
    expect(new Set(fields).size).toBe(metrics.length + 8 * histograms.length);
    expect(fieldsIn(config, 'value')).toEqual(fields);
    expect(fieldsIn(toMuninValues(rows.reverse()), 'value')).toEqual(fields);
  };
  fc.assert(fc.property(awkwardMetrics, check), SEEDED);
});

test('a bad name or category throws', () => {
  expect(() => toMuninValues([], { name: 'a.b' })).toThrow('a Munin name is');
  expect(() => toMuninConfig([], { category: 'a\nb' })).toThrow('a Munin category is');
});
