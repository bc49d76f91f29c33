import { quote } from '@statman/core/internal';

// docs/reference/saved-runs.md describes the file. It must open in every later release, so what a
// version means never changes; test/fixtures holds a file of each version.

export const FORMAT = 'statman-run';
export const VERSION = 1;

/** Of the lines, before compression. */
export const MAX_FILE_BYTES = 512 * 2 ** 20;
export const MAX_LINE_BYTES = 8 * 2 ** 20;
export const MAX_LINES = 3_000_000;

/** A file that cannot be opened. The message goes on from its name, as in "is cut short". */
export class RefusedFileError extends Error {}

export function tooLarge(): RefusedFileError {
  return new RefusedFileError(
    `is too large: a saved run has at most ${MAX_FILE_BYTES / 2 ** 20} MB and ${MAX_LINES} lines before compression`,
  );
}

/** The times of a saved aggregator, in ms by its own clock. */
export interface Standstill {
  /** The file has the slots that start from `from` up to `to`. */
  readonly from: number;
  readonly to: number;
  /** Where the clock stands: at `to`, unless that was still to come. */
  readonly end: number;
  /** The slots are as wide as they were then. */
  readonly savedAt: number;
  readonly wallOffset: number;
}

/** What a member of a line may be. */
export type Rule<Value> = (value: unknown) => value is Value;

export const between =
  (min: number, max: number) =>
  (value: unknown): value is number =>
    typeof value === 'number' && value >= min && value <= max;

export const whole =
  (min: number, max: number) =>
  (value: unknown): value is number =>
    between(min, max)(value) && Number.isInteger(value);

export const text =
  (minLength: number, maxLength: number) =>
  (value: unknown): value is string =>
    typeof value === 'string' && between(minLength, maxLength)(value.length);

export const flag = (value: unknown): value is boolean => typeof value === 'boolean';

export const optional =
  <Value>(rule: Rule<Value>) =>
  (value: unknown): value is Value | undefined =>
    value === undefined || rule(value);

export const listOf =
  <Value>(rule: Rule<Value>) =>
  (value: unknown): value is Value[] =>
    Array.isArray(value) && value.every(rule);

export type Line = Readonly<Record<string, unknown>>;

/** The members of a line that have rules, and no others. Throws if one breaks its rule. */
export function membersOf<Members>(
  line: Line,
  rules: { [Name in keyof Members]: Rule<Members[Name]> },
): Members {
  const members = Object.entries<Rule<unknown>>(rules).map(([name, rule]) => {
    if (rule(line[name])) return [name, line[name]];
    throw new Error(`${name} cannot be ${quote(line[name])}`);
  });
  return Object.fromEntries(members) as Members;
}
