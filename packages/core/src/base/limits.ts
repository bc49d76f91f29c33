/** Limits that cannot be configured. Lengths are in UTF-16 code units. */
export const LIMITS = {
  keyLength: 255,
  labelNameLength: 128,
  labelValueLength: 1024,
  labelsPerSeries: 32,
  nodeLength: 255,
  versionLength: 128,
  unitLength: 64,
  descriptionLength: 1024,
} as const;

/** The largest magnitude recorded: sums of squares of anything smaller stay finite. */
export const MAX_MAGNITUDE = 1e100;

export const DEFAULT_MAX_METRICS = 20_000;
export const DEFAULT_MAX_SERIES = 10_000;
/** The most that either limit can be raised to. */
export const MAX_SERIES_SETTING = 1_000_000;

/** The longest delay that a timer takes, in ms. */
export const MAX_DELAY = 2 ** 31 - 1;

/** Counts values that could not be recorded. */
export const DROPPED_KEY = 'statman.dropped';

/** The key that takes the values of metrics past a limit, and the label that marks such a series. */
export const OVERFLOW = 'statman.overflow';

export function isRecordable(value: unknown): value is number {
  return typeof value === 'number' && value >= -MAX_MAGNITUDE && value <= MAX_MAGNITUDE;
}
