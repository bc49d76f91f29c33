/**
 * What a table knows of the real values. The spread is kept as sums around a pivot, a value near
 * the data, so it stays right when the mean is huge. Every field is 0 in an empty table.
 */
export interface Moments {
  readonly count: number;
  readonly sum: number;
  readonly min: number;
  readonly max: number;
  readonly pivot: number;
  /** The sum of (value - pivot). */
  readonly pivotSum: number;
  /** The sum of (value - pivot)^2. */
  readonly pivotSum2: number;
}

export type Frequency = readonly [value: number, weight: number];

/** Every distinct value with its weight, ascending. */
export interface ExactTable extends Moments {
  readonly frequencies: readonly Frequency[];
}

/** The buckets in use, ascending by index. `counts[i]` belongs to `indexes[i]`. */
export interface Buckets {
  readonly indexes: readonly number[];
  readonly counts: readonly number[];
}

/**
 * Values counted in exponential buckets, as in OpenTelemetry: with base = 2^(2^-scale), bucket i
 * holds the magnitudes above base^i, up to and including base^(i+1).
 */
export interface BinnedTable extends Moments {
  readonly scale: number;
  /** Every value was a whole number, so a bucket that spans only one reads back exactly. */
  readonly whole: boolean;
  /** How many values were 0. */
  readonly zero: number;
  readonly positive: Buckets;
  readonly negative: Buckets;
  /** Only if the histogram has bounds of its own, and every value was counted under them. */
  readonly explicit?: ExplicitBuckets;
  /** A few recent values with the traces that they came from, ascending by value. */
  readonly exemplars?: readonly Exemplar[];
}

/** `counts[i]` values were above `bounds[i - 1]` and up to `bounds[i]`; the last count has no bound. */
export interface ExplicitBuckets {
  readonly bounds: readonly number[];
  readonly counts: readonly number[];
}

/** One recorded value, and where it came from. */
export interface Exemplar {
  readonly value: number;
  /** In ms since the epoch. */
  readonly time: number;
  /** For a trace, `trace_id` and `span_id`. */
  readonly labels: Readonly<Record<string, string>>;
}

/** A distribution, as plain data that survives JSON and `postMessage`. */
export type FrequencyTable = ExactTable | BinnedTable;

export function isExact(table: FrequencyTable): table is ExactTable {
  return 'frequencies' in table;
}

export const NO_BUCKETS: Buckets = Object.freeze({
  indexes: Object.freeze([]),
  counts: Object.freeze([]),
});
