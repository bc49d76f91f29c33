import { frequencyTable, type FrequencyTable } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { bucketIndex, bucketValue, clamp, DEFAULT_SCALE } from '@statman/core/internal/reading';
import type { Samples } from '../family';
import type { SummaryLayout } from '../layouts';
import { DistributionRow } from './rows';

/** A key above every bucket's. */
const ZERO = 1 << 24;

/** The values of one period of a window. */
interface Tally {
  /** By `keyOf` the value. */
  readonly counts: Map<number, number>;
  min: number;
  max: number;
  /** A page that is being written has it, so it must be copied before it changes. */
  isRead: boolean;
}

export class SummaryRow extends DistributionRow<SummaryLayout> {
  /** Oldest first. A period without values has none. */
  private periods: (Tally | undefined)[] = [undefined];
  private periodEnd = this.layout.window ? wallTime() + this.layout.window.period : Infinity;

  override observe(value: number): void {
    const periods = this.slide();
    let tally = periods[periods.length - 1];
    if (!tally || tally.isRead) {
      const { counts, min = value, max = value } = tally ?? {};
      tally = periods[periods.length - 1] = { counts: new Map(counts), min, max, isRead: false };
    }
    const key = keyOf(value);
    tally.counts.set(key, (tally.counts.get(key) ?? 0) + 1);
    tally.min = Math.min(tally.min, value);
    tally.max = Math.max(tally.max, value);
    super.observe(value);
  }

  get isEmpty(): boolean {
    return !this.slide().some(Boolean);
  }

  /** The quantiles take time, so they are left to whoever writes the page. */
  override read(): Samples {
    const { labels, layout, value: sum, count } = this;
    const tallies = this.slide().filter((tally) => tally !== undefined);
    for (const tally of tallies) tally.isRead = true;
    let table: FrequencyTable | undefined;
    const getTable = () => (table ??= frequencyTable(tallies.flatMap(frequenciesOf)));
    return {
      labels,
      lines: layout.lines,
      getTable,
      get values() {
        return [...layout.quantilesOf(getTable()), sum, count];
      },
    };
  }

  private slide(): (Tally | undefined)[] {
    const { window } = this.layout;
    const ended = window ? Math.ceil((wallTime() - this.periodEnd) / window.period) : 0;
    if (!window || ended <= 0) return this.periods;
    this.periodEnd += ended * window.period;
    const begun = new Array<undefined>(Math.min(ended, window.periods)).fill(undefined);
    return (this.periods = [...this.periods, ...begun].slice(-window.periods));
  }
}

/** A small integer, the quickest key: the value's bucket in the table, its sign and whether it is whole. */
function keyOf(value: number): number {
  if (value === 0) return ZERO;
  const bucket = bucketIndex(Math.abs(value), DEFAULT_SCALE);
  return (bucket << 2) | (+(value < 0) << 1) | +Number.isInteger(value);
}

function valueOf(key: number): number {
  return key === ZERO
    ? 0
    : (key & 2 ? -1 : 1) * bucketValue(key >> 2, DEFAULT_SCALE, key % 2 !== 0);
}

/** The extremes are exact. */
function frequenciesOf({ counts, min, max }: Tally): [number, number][] {
  const rest = new Map(counts);
  const extremes = min === max ? [] : [min, max];
  for (const key of extremes.map(keyOf)) rest.set(key, rest.get(key)! - 1);
  const pairs = [...rest].map(([key, count]): [number, number] => [
    clamp(valueOf(key), min, max),
    count,
  ]);
  return pairs.concat(extremes.map((value) => [value, 1]));
}
