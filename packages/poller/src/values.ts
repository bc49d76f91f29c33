import { drop, keyText, quote } from '@statman/core/internal';

// Database drivers give counts and sums as text or as bigints, since these may not fit a number.

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export const DROPPED = Symbol('dropped');

export function isNumeric(value: unknown): boolean {
  if (typeof value === 'string') return DECIMAL.test(value.trim());
  return typeof value === 'number' || typeof value === 'bigint';
}

/** Turns text or a bigint into its number, or drops it. Any other value is left for core to check. */
export function parseValue(key: unknown, value: unknown): unknown {
  if (typeof value !== 'string' && typeof value !== 'bigint') return value;
  if (!isNumeric(value)) return refuse(key, value, 'is not a decimal number');
  const number = Number(value);
  const fix = 'to have it rounded, pass it through Number()';
  if (Math.abs(number) > Number.MAX_SAFE_INTEGER) {
    return refuse(key, value, `is 2^53 or more from zero, where numbers are not exact; ${fix}`);
  }
  if (significantDigits(String(value)) !== significantDigits(String(number))) {
    return refuse(key, value, `has more digits than a number keeps; ${fix}`);
  }
  return number;
}

function significantDigits(decimal: string): string | undefined {
  return /[1-9](\d*[1-9])?/.exec(decimal.replace(/\.|e.*/gi, ''))?.[0];
}

function refuse(key: unknown, value: unknown, cause: string): typeof DROPPED {
  const name = keyText(key);
  drop('STATMAN_BAD_VALUE', name ?? '', () => {
    return `a poller's value for ${quote(name ?? key)}, ${quote(value)}, ${cause}`;
  });
  return DROPPED;
}
