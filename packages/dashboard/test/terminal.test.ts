import * as fc from 'fast-check';
import { formatPercent, formatRate, formatValue } from '../src/shared/units';
import { metricsGrid } from '../src/terminal/grid';
import { terminalText, textWidth } from '../src/terminal/text';
import { counter, gauge, timings } from './support';

const rowsOf = (...metrics) =>
  metrics.map((metric) => ({ ...metric, rate: metric.value.count ?? metric.value, nodes: ['a'] }));

test.each([
  [0.000_001_234, 's', '1.23 µs'],
  [0.9997, 's', '1 s'],
  [-0.02, 's', '-20 ms'],
  [0, 's', '0 s'],
  [90, 's', '1.5 min'],
  [250, 'ms', '250 ms'],
  [1_500_000, 'By', '1.5 MB'],
  [9999, '', '9999'],
  [999_999, '{request}', '1M'],
  [1e100, '', '1e+100'],
  [3, 'constructor', '3 constructor'],
  [NaN, 's', '–'],
])('%d %s reads as %s', (value, unit, text) => {
  expect(formatValue(value, unit)).toBe(text);
});

test('rates and shares', () => {
  expect([formatRate(1234), formatRate(2e6, 'By')]).toEqual(['1.23k/s', '2 MB/s']);
  expect([0, 1e-7, 0.1234, 1].map(formatPercent)).toEqual(['0%', '<0.01%', '12.3%', '100%']);
});

test('the table sorts times whatever their units, and names as a person counts', () => {
  const inUnit = (key, value, unit) => ({ ...timings(key, [value]), unit });
  const rows = rowsOf(inUnit('h10', 900, 'ms'), inUnit('h2', 8000, 'us'), inUnit('h1', 2, 'min'));
  const order = (sort) => metricsGrid(rows, { sort }).match(/^h\d+/gm);
  expect([order('p99'), order('name')]).toEqual([
    ['h1', 'h10', 'h2'],
    ['h1', 'h2', 'h10'],
  ]);
});

test('the table has a section for each kind, in readable units', () => {
  const rows = rowsOf(
    timings('Orders.find.runtime', [1, 2, 40]),
    counter('Orders.find.runtime.errors', 1),
    counter('hits', 5, { route: '/a' }),
    gauge('process.uptime', 1),
  );
  expect(metricsGrid(rows, { builtIn: false }).split('\n')).toEqual([
    'METHOD OR ROUTE                     RATE    ERRORS    MEDIAN       P99     TOTAL',
    'Orders.find                          3/s     33.3%       2 s      40 s      43 s',
    '',
    'COUNTER                             RATE     TOTAL',
    'hits {route=/a}                      5/s         5',
  ]);
});

test('whatever the text, the table fits its terminal and holds no control character', () => {
  const unit = fc.constantFrom(...'a 世😀\x1b\x07\r\n\t\x9b\u202e\u2028', '\ud800');
  const text = fc.string({ unit, minLength: 1, maxLength: 60 });
  const metric = fc
    .tuple(text, text, text)
    .map(([key, label, unit]) => ({ ...gauge(key, 1, { [label]: label }), unit }));
  const sizes = fc.record({
    width: fc.integer({ min: 10, max: 120 }),
    height: fc.integer({ min: 1, max: 12 }),
  });
  const property = fc.property(fc.array(metric, { minLength: 1 }), sizes, (metrics, size) => {
    const lines = metricsGrid(rowsOf(counter('c', 1), ...metrics), size).split('\n');
    expect(lines.length).toBeLessThanOrEqual(Math.min(size.height, metrics.length + 4));
    expect(Math.max(...lines.map(textWidth))).toBeLessThanOrEqual(size.width);
    expect(lines.join('')).toMatch(/^[ -~世😀…]*$/u);
    expect(JSON.parse(terminalText(JSON.stringify(metrics)))).toEqual(metrics);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
