import type { Attributes, Context, Counter, Gauge, Histogram } from '@opentelemetry/api';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import type { CounterSeries, GaugeSeries, HistogramSeries } from '@statman/core/internal/recording';
import { inContext } from './exemplars';
import type { Stream } from './stream';

/** It records in the async context of whoever opened the connection, which is another's trace. */
const FETCH_LIBRARY = '@opentelemetry/instrumentation-undici';

export class TableCounter implements Counter {
  constructor(private readonly stream: Stream<CounterSeries>) {}

  add(value: number, attributes?: Attributes): void {
    if (this.stream.isLeftOut()) return;
    this.stream.seriesFor(value, attributes)?.inc(this.stream.amount(value));
  }
}

export class TableUpDownCounter implements Counter {
  private counted = 0;

  constructor(private readonly stream: Stream<CounterSeries>) {}

  add(value: number, attributes?: Attributes): void {
    const { stream } = this;
    const isEnd = typeof value === 'number' && value < 0;
    // In a metric of statman's, the end of some work is taken back only if its start was counted.
    if (isEnd ? this.counted <= 0 && stream.isProduced() : stream.isLeftOut()) return;
    const series = stream.seriesFor(value, attributes);
    if (!series) return;
    series.inc(stream.amount(value));
    this.counted += value;
  }
}

export class TableGauge implements Gauge {
  constructor(private readonly stream: Stream<GaugeSeries>) {}

  record(value: number, attributes?: Attributes): void {
    if (this.stream.isLeftOut()) return;
    this.stream.seriesFor(value, attributes)?.set(this.stream.amount(value));
  }
}

export class TableHistogram implements Histogram {
  private readonly fallback: Context | undefined;

  constructor(private readonly stream: Stream<HistogramSeries>) {
    this.fallback = stream.library === FETCH_LIBRARY ? ROOT_CONTEXT : undefined;
  }

  record(value: number, attributes?: Attributes, context = this.fallback): void {
    const series = this.stream.isLeftOut() ? undefined : this.stream.seriesFor(value, attributes);
    if (!series) return;
    if (context) inContext(context, () => series.record(this.stream.amount(value)));
    else series.record(this.stream.amount(value));
  }
}
