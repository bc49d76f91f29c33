import type { Figures, Row } from './updates';

// Numbers as a person reads them. Shared by the page and the terminal, so it imports no code.

/** What stands in for a number that is not known. */
const NO_VALUE = '–';

type Steps = readonly (readonly [size: number, suffix: string])[];

const DURATIONS: Steps = [
  [1e-9, ' ns'],
  [1e-6, ' µs'],
  [1e-3, ' ms'],
  [1, ' s'],
  [60, ' min'],
  [3600, ' h'],
  [86_400, ' d'],
];
const BYTES: Steps = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'].map((name, i) => [1000 ** i, ` ${name}`]);
const COUNTS: Steps = ['', 'k', 'M', 'G', 'T', 'P'].map((name, i) => [1000 ** i, name]);

const SECONDS_PER_UNIT = new Map([
  ['ns', 1e-9],
  ['us', 1e-6],
  ['ms', 1e-3],
  ['milliseconds', 1e-3],
  ['s', 1],
  ['seconds', 1],
  ['min', 60],
  ['h', 3600],
  ['d', 86_400],
]);

function isKnown(value: number | null | undefined): value is number {
  return typeof value === 'number' && Number.isFinite(value);
}

/** OpenTelemetry writes "1" and "{request}" for plain numbers. */
function isPlain(unit: string): boolean {
  return unit === '' || unit === '1' || unit.startsWith('{');
}

/** Three significant digits, without trailing zeros. */
function digits(value: number): string {
  const rounded = Number(value.toPrecision(3));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

function scaled(value: number, steps: Steps): string {
  // Rounded first, so that 999.7 ms is 1 s and not 1000 ms.
  const size = Math.abs(Number(value.toPrecision(3)));
  const [step, suffix] = steps.findLast(([from]) => size >= from) ?? steps[0]!;
  // Past the last step, a suffix beside an exponent would only confuse.
  return size / step >= 1e6 && steps === COUNTS ? digits(value) : digits(value / step) + suffix;
}

/** A value in its metric's unit, to three digits: `0.00123, 's'` is `1.23 ms`. */
export function formatValue(value: number | null | undefined, unit = ''): string {
  if (!isKnown(value)) return NO_VALUE;
  const seconds = SECONDS_PER_UNIT.get(unit);
  if (seconds !== undefined) return value === 0 ? '0 s' : scaled(value * seconds, DURATIONS);
  if (unit === 'By' || unit === 'bytes') return scaled(value, BYTES);
  if (unit === 'fraction') return formatPercent(value);
  const number = Number.isInteger(value) && Math.abs(value) < 1e4 ? value : scaled(value, COUNTS);
  return isPlain(unit) ? String(number) : `${number} ${unit}`;
}

/** One of a row's figures. Only a counter's rate is in the row's unit; the others are of calls. */
export function formatFigure(row: Row, name: keyof Figures): string {
  if (name === 'rate') return formatRate(row.rate, row.subject.type === 'counter' ? row.unit : '');
  return name === 'errors' ? formatPercent(row.errors) : formatValue(row[name], row.unit);
}

/** The same figure for sorting: a time is in seconds, whatever its unit. */
export function comparableFigure(row: Row, name: keyof Figures): number | null {
  const isInUnit = name === 'rate' ? row.subject.type === 'counter' : name !== 'errors';
  const figure = row[name];
  return figure !== null && isInUnit ? figure * (SECONDS_PER_UNIT.get(row.unit) ?? 1) : figure;
}

/** An amount per second: `1234` is `1.23k/s`. */
export function formatRate(rate: number | null | undefined, unit = ''): string {
  if (!isKnown(rate)) return NO_VALUE;
  return `${isPlain(unit) ? scaled(rate, COUNTS) : formatValue(rate, unit)}/s`;
}

/** A fraction: `0.1234` is `12.3%`. What is above zero never reads as zero. */
export function formatPercent(fraction: number | null | undefined): string {
  if (!isKnown(fraction)) return NO_VALUE;
  const percent = fraction * 100;
  if (percent > 0 && percent < 0.01) return '<0.01%';
  return `${Number(percent.toFixed(percent < 1 ? 2 : 1))}%`;
}

/** Calls that hang, and the seconds that the oldest has run: `3 hung, 12 s`. */
export function formatHung({ count, oldest }: { count: number; oldest: number }): string {
  return `${formatValue(count)} hung, ${formatValue(Math.floor(oldest), 's')}`;
}
