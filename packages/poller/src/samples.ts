import { quote } from '@statman/core/internal';
import type { PollerSample } from './types';
import { isNumeric } from './values';

/** An endless generator must fail, not hang the thread. */
const MAX_SAMPLES = 1_000_000;

/** Keys, values and labels are as the sampler gave them, not yet checked. */
export type SampledRow = PollerSample<unknown>;

/** Takes apart what a sampler returned. Throws if it has none of the known forms. */
export function parseResult(result: unknown): { state: unknown; rows: SampledRow[] } {
  return isStateful(result)
    ? { state: result.state, rows: rowsOf(result.samples) }
    : { state: undefined, rows: rowsOf(result) };
}

/** Metrics may be called `state` and `samples` too, but then `samples` holds numbers. */
function isStateful(result: unknown): result is { state: unknown; samples: unknown } {
  if (!isObject(result) || !('state' in result && 'samples' in result)) return false;
  const { samples } = result;
  return !isNumeric(Array.isArray(samples) ? samples[0] : samples);
}

function rowsOf(samples: unknown): SampledRow[] {
  if (samples === undefined || samples === null) return [];
  if (!isObject(samples) || Symbol.asyncIterator in samples) {
    throw new TypeError(
      `statman: a sampler returns { key: value } or [[key, value, labels?]], not ${quote(samples)}`,
    );
  }
  const given =
    Symbol.iterator in samples ? (samples as Iterable<unknown>) : Object.entries(samples);
  const rows: SampledRow[] = [];
  for (const row of given) {
    if (!Array.isArray(row)) {
      throw new TypeError(`statman: a sampler's row is [key, value, labels?], not ${quote(row)}`);
    }
    if (rows.push(row as unknown as SampledRow) > MAX_SAMPLES) {
      throw new RangeError(`statman: a sampler returns at most ${MAX_SAMPLES} rows in one run`);
    }
  }
  return rows;
}

function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}
