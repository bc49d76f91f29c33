import type { Attributes, Context, Counter, Gauge, Histogram } from '@opentelemetry/api';
import type { CounterSeries, GaugeSeries, HistogramSeries } from '@statman/core/internal/recording';
import { recordInContext } from './exemplars';
import type { Stream } from './stream';

/** Up-down counters too. */
export class TableCounter implements Counter {
  constructor(private readonly stream: Stream<CounterSeries>) {}

  add(value: number, attributes?: Attributes): void {
    this.stream.seriesFor(value, attributes)?.inc(this.stream.amount(value));
  }
}

export class TableGauge implements Gauge {
  constructor(private readonly stream: Stream<GaugeSeries>) {}

  record(value: number, attributes?: Attributes): void {
    this.stream.seriesFor(value, attributes)?.set(this.stream.amount(value));
  }
}

export class TableHistogram implements Histogram {
  constructor(private readonly stream: Stream<HistogramSeries>) {}

  record(value: number, attributes?: Attributes, context?: Context): void {
    const series = this.stream.seriesFor(value, attributes);
    if (!series) return;
    if (context) recordInContext(series, this.stream.amount(value), context);
    else series.record(this.stream.amount(value));
  }
}
