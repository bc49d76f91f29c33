import { isRecordable } from '@statman/core/internal';
import { CounterTotal, GaugeTotal, HistogramTotal } from '@statman/core/internal/recording';
import type { CounterSeries, GaugeSeries, HistogramSeries } from '@statman/core/internal/recording';
import type { JsonExemplar, Samples } from '../family';
import { ONE_LINE, type HistogramLayout, type Layout } from '../layouts';
import type { TableHandle } from '../table/place';
import type { GivenLabels } from '../types';

export type RowTotal = CounterTotal | GaugeTotal | HistogramTotal;

/** One series of a metric, with this thread's values. */
export abstract class ValueRow<Series extends TableHandle = TableHandle> {
  /** Gets each record too. None while the row waits for a reading, or is out of the table. */
  series: Series | undefined = undefined;
  total: RowTotal | undefined = undefined;
  /** Of a histogram or summary: the sum. */
  protected value = 0;
  /** A look-up may still give a row that has been removed. */
  isRemoved = false;
  /** By line. */
  exemplars: (JsonExemplar | undefined)[] | undefined = undefined;

  constructor(
    readonly id: string,
    /** As first given, in their order and with their types. */
    readonly labels: GivenLabels,
  ) {}

  /** What it has now, whatever is recorded later. */
  read(): Samples {
    const exemplars = this.exemplars?.slice();
    return { labels: this.labels, lines: ONE_LINE, values: [this.value], exemplars };
  }

  /** Gives the table the row's total, in place of that of a former row of the same labels. */
  abstract state(series: Series, former: RowTotal | undefined): void;

  /** What the table has had from the row, for a later row to go on from. */
  abstract handOver(series: Series): RowTotal;

  /** From now on the table gets each record. */
  connect(series: Series): void {
    series.open();
    this.series = series;
  }

  /** From now on, until `state`, the row keeps what the table will need. */
  wait?(onKept: (() => void) | undefined): void;
}

export class CounterRow extends ValueRow<CounterSeries> {
  declare total: CounterTotal | undefined;

  inc(amount: number): void {
    this.value += amount;
    this.series?.inc(amount);
  }

  state(series: CounterSeries, former: CounterTotal | undefined): void {
    (this.total = former ?? new CounterTotal(series)).set(this.value);
  }

  handOver(series: CounterSeries): RowTotal {
    (this.total ??= new CounterTotal(series)).assume(this.value);
    return this.total;
  }
}

export class GaugeRow extends ValueRow<GaugeSeries> {
  /** It stays out of the table until it is written, as its 0 would change a cluster's mean. */
  isUnset = false;

  /** The table cannot take NaN or an infinity, and should not go on showing an older value. */
  set(value: number): void {
    this.value = value;
    this.isUnset = false;
    if (isRecordable(value)) this.series?.set(value);
    else this.series?.withdraw();
  }

  inc(amount: number): void {
    const value = this.value + amount;
    if (isRecordable(value) && isRecordable(this.value)) this.series?.inc(amount);
    else this.set(value);
    this.value = value;
    this.isUnset = false;
  }

  state(series: GaugeSeries): void {
    if (this.isUnset || !isRecordable(this.value)) series.withdraw();
    else new GaugeTotal(series).set(this.value);
  }

  handOver(series: GaugeSeries): RowTotal {
    return new GaugeTotal(series);
  }

  override connect(series: GaugeSeries): void {
    this.series = series;
    // A 0 is not written, or each new thread would wipe what the others have set.
    if (this.value !== 0) this.set(this.value);
    else if (!this.isUnset) series.open();
  }
}

export abstract class DistributionRow<OwnLayout extends Layout> extends ValueRow<HistogramSeries> {
  declare total: HistogramTotal | undefined;
  count = 0;
  private kept: { values: number[]; onKept: () => void } | undefined = undefined;

  constructor(
    id: string,
    labels: GivenLabels,
    readonly layout: OwnLayout,
  ) {
    super(id, labels);
  }

  observe(value: number): void {
    this.count++;
    this.value += value;
    this.series?.record(value);
    this.kept?.values.push(value);
    this.kept?.onKept();
  }

  override wait(onKept: (() => void) | undefined): void {
    this.kept = onKept && { values: [], onKept };
  }

  state(series: HistogramSeries, former: HistogramTotal | undefined): void {
    (this.total = former ?? new HistogramTotal(series)).set(this.kept!.values);
    this.kept = undefined;
  }

  handOver(series: HistogramSeries): RowTotal {
    (this.total ??= new HistogramTotal(series)).assume(this.count, this.value);
    return this.total;
  }
}

export class HistogramRow extends DistributionRow<HistogramLayout> {
  /** Not cumulative. The last is for values above every bound. */
  private readonly counts = new Array<number>(this.layout.buckets.length + 1).fill(0);

  override observe(value: number): void {
    this.counts[this.layout.bucketOf(value)]!++;
    super.observe(value);
  }

  override read(): Samples {
    const { labels, counts, value: sum, count } = this;
    const values = new Array<number>(counts.length + 2);
    for (let i = 0, below = 0; i < counts.length; i++) values[i] = below += counts[i]!;
    values[counts.length] = sum;
    values[counts.length + 1] = count;
    return { labels, lines: this.layout.lines, values, exemplars: this.exemplars?.slice() };
  }
}
