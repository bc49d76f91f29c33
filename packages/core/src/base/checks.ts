import { MAX_DELAY } from './limits';

// Checks for set-up calls, which throw at once and name the fix.

const MAX_QUOTED_LENGTH = 120;

/** A value as short text that is safe in a log line or a terminal. Never throws. */
export function quote(value: unknown): string {
  return quoteUpTo(MAX_QUOTED_LENGTH, value);
}

export function quoteUpTo(maxLength: number, value: unknown): string {
  if (typeof value === 'string') {
    const start = value.slice(0, maxLength);
    // Not between the halves of an emoji.
    const text = start === value ? value : `${start.replace(/[\ud800-\udbff]$/, '')}...`;
    return JSON.stringify(text).replace(
      /[\u007f-\u009f\u2028\u2029]/g,
      (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
    );
  }
  if (typeof value === 'function' || typeof value === 'symbol') return `a ${typeof value}`;
  if (typeof value === 'bigint') return `${String(value)}n`;
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

/** The message of whatever was thrown, quoted. Never throws. */
export function quoteError(error: unknown): string {
  try {
    return quote((error as { message?: unknown } | undefined)?.message ?? error);
  } catch {
    return quote(error);
  }
}

/** Refuses what is not an object, or has a member that is not in `known`. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`statman: ${owner} takes an object of options, not ${quote(options)}`);
  }
  for (const name of Object.keys(options)) {
    if (!known.includes(name)) {
      throw new TypeError(
        `statman: ${owner} has no option ${quote(name)}; use one of: ${known.join(', ')}`,
      );
    }
  }
}

export function checkInteger(name: string, value: unknown, min: number, max: number): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value;
  }
  throw new RangeError(
    `statman: ${name} must be a whole number from ${min} to ${max}, not ${quote(value)}`,
  );
}

export function checkMilliseconds(name: string, value: unknown): number {
  if (typeof value === 'number' && value >= 1 && value <= MAX_DELAY) return value;
  throw new RangeError(
    `statman: ${name} must be in milliseconds, from 1 to ${MAX_DELAY}, not ${quote(value)}`,
  );
}

export function checkText(name: string, value: unknown, maxLength: number): string {
  if (typeof value === 'string' && value !== '' && value.length <= maxLength) return value;
  throw new TypeError(
    `statman: ${name} must be a string of 1 to ${maxLength} characters, not ${quote(value)}`,
  );
}

export function checkFlag(name: string, value: unknown): boolean {
  if (typeof value === 'boolean') return value;
  throw new TypeError(`statman: ${name} must be true or false, not ${quote(value)}`);
}

/** For an option that may be left out. */
export function checkCallback(name: string, value: unknown): void {
  if (value === undefined || typeof value === 'function') return;
  throw new TypeError(`statman: ${name} must be a function, not ${quote(value)}`);
}
