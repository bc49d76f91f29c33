import { quote } from '../base/checks';
import { isRecordable, OVERFLOW } from '../base/limits';
import { SERIES_STATED_BY } from '../memory/layout';
import { i32, thread } from '../memory/memory';
import { splitSeriesId } from '../model/metric';
import { isLive, recordOf, type Entry } from '../table/entries';
import { warnOnce } from '../thread/warnings';
import type { CounterSeries } from './counter';
import type { GaugeSeries } from './gauge';
import type { HistogramSeries } from './histogram';
import { removeById } from './removal';
import type { Series } from './series';

/**
 * For a source that says "the total is now x", where the table takes "add x". Keep one for each
 * series, and give it only what a complete and successful reading found.
 */
export interface StatedTotal<Value> {
  set(total: Value): void;
  /** The source no longer has the series, so it leaves the table. */
  withdraw(): void;
}

const SEVERAL_THREADS = -1;

/** A total that adds to the table what it has gained. One that has fallen has started afresh. */
abstract class RisingTotal<Handle extends Series> {
  /** The entry that has had the total so far; none past a limit, or once withdrawn. */
  private entry: Entry | undefined;

  constructor(readonly series: Handle) {}

  /** The total is remembered, so that its return is not counted twice. Drop this to forget it. */
  withdraw(): void {
    removeUnlessShared(this.series);
    this.entry = undefined;
  }

  /** Whether the table has lost what it was given, as by `reset()` in a test. */
  protected isLost(): boolean {
    return this.entry !== undefined && !isLive(this.entry);
  }

  protected open(isAfresh: boolean): void {
    if (isAfresh) this.withdraw();
    this.entry = claim(this.series);
  }
}

export class CounterTotal extends RisingTotal<CounterSeries> implements StatedTotal<number> {
  private value = 0;

  /** The caller has itself brought the series to this total. */
  assume(total: number): void {
    if (isRecordable(total)) this.value = total;
  }

  set(total: number): void {
    if (!isRecordable(total) || total < 0) {
      // Which counts it as dropped.
      this.series.inc(total);
      return;
    }
    const before = this.isLost() ? 0 : this.value;
    this.open(total < before);
    this.series.inc(total < before ? total : total - before);
    this.value = total;
  }
}

/** Its total is every value so far. It has fallen if one of the earlier values is missing. */
export class HistogramTotal
  extends RisingTotal<HistogramSeries>
  implements StatedTotal<readonly number[]>
{
  private count = 0;
  private sum = 0;
  /** The values last set, ascending. */
  private sorted = new Float64Array();

  /** The caller has itself brought the series to this count and sum. */
  assume(count: number, sum: number): void {
    if (count !== this.count) this.sorted = new Float64Array();
    this.count = count;
    this.sum = sum;
  }

  set(values: readonly number[]): void {
    const sorted = Float64Array.from(values).sort();
    const gained = this.isLost() ? values : this.gainIn(values, sorted);
    this.open(!gained);
    for (const value of gained ?? values) this.series.record(value);
    this.assume(values.length, sumOf(values));
    this.sorted = sorted;
  }

  private gainIn(values: readonly number[], sorted: Float64Array): number[] | undefined {
    const { count } = this;
    if (values.length < count) return undefined;
    if (this.sorted.length !== count) {
      // Values that were only assumed are known again by their sum, if they come first.
      return sumOf(values.slice(0, count)) === this.sum ? values.slice(count) : undefined;
    }
    const gained = [];
    let found = 0;
    for (const value of sorted) {
      if (value === this.sorted[found]) found++;
      else gained.push(value);
    }
    return found === count ? gained : undefined;
  }
}

/** What it has put into the series goes when its thread ends. */
export class UpDownTotal implements StatedTotal<number> {
  private value = 0;
  /** Where `value` is: in the series, or past a limit in the overflow series. */
  private place: (Entry & { readonly handle: CounterSeries }) | undefined;

  /** `isPart`: others, on any thread, are meant to add totals of their own to the series. */
  constructor(
    readonly series: CounterSeries,
    private readonly isPart = false,
  ) {}

  set(total: number): void {
    const { series } = this;
    if (!isRecordable(total)) {
      series.inc(total);
      return;
    }
    if (!this.isPart) claim(series);
    const [handle, { place }] = [series.endWithThread(), this];
    if (handle?.seat !== place?.seat || handle?.state !== place?.state) {
      if (place && isLive(place)) place.handle.dec(this.value);
      this.value = 0;
      this.place = handle && { seat: handle.seat, state: handle.state, handle };
    }
    // The second step makes up for what the first has rounded away.
    for (let step = 0; step < 2 && this.value !== total; step++) {
      const change = total - this.value;
      series.inc(change);
      this.value += change;
    }
  }

  withdraw(): void {
    // Its value may be in a series that stays, as others have values in it too.
    this.set(0);
    removeUnlessShared(this.series);
  }
}

/** The last thread to set it wins, and it goes with the last that withdraws it or ends. */
export class GaugeTotal implements StatedTotal<number> {
  constructor(readonly series: GaugeSeries) {}

  set(total: number): void {
    if (isRecordable(total)) this.series.setPolled(total);
    else this.series.set(total);
  }

  withdraw(): void {
    this.series.withdraw();
  }
}

/** Whether another thread sets a total in this counter or histogram, which its removal would repeat. */
export function isStatedElsewhere(series: Entry): boolean {
  if (series.seat === 0 || !isLive(series)) return false;
  const statedBy = Atomics.load(i32, recordOf(series) + SERIES_STATED_BY);
  return statedBy !== 0 && statedBy !== thread.lineage[0];
}

function removeUnlessShared(series: Series): void {
  if (!isStatedElsewhere(series) && !series.id.includes(`"${OVERFLOW}"`)) removeById(series.id);
}

/** Opens the series as one whose total this thread sets, and gives its entry, if it has one. */
function claim(series: Series): Entry | undefined {
  series.open();
  if (!series.isWorthKeeping()) return undefined;
  const word = recordOf(series) + SERIES_STATED_BY;
  Atomics.compareExchange(i32, word, 0, thread.lineage[0]!);
  if (isStatedElsewhere(series)) {
    Atomics.store(i32, word, SEVERAL_THREADS);
    const [, key] = splitSeriesId(series.id);
    warnOnce('STATMAN_SHARED_TOTAL', key, () => {
      return `several threads each give a total for one series of ${quote(key)}, and these are added up; if it is the same total, give it in one thread only, and if not, give each thread a label of its own`;
    });
  }
  return { seat: series.seat, state: series.state };
}

function sumOf(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0);
}
