import type { Attributes, Observable, ObservableCallback } from '@opentelemetry/api';
import { addObserver, quote, warnOnce } from '@statman/core/internal';
import { CounterTotal, GaugeTotal, UpDownTotal } from '@statman/core/internal/recording';
import type { CounterSeries, GaugeSeries, StatedTotal } from '@statman/core/internal/recording';
import type { Stream } from './stream';

/** Past so many series, the totals of those that have no place in the table are forgotten. */
const MAX_REMEMBERED = 20_000;

type Handle = CounterSeries | GaugeSeries;
type Observation = readonly [value: number, attributes: Attributes | undefined];
type Observe = (instrument: unknown, value: number, attributes?: Attributes) => void;

interface Observed {
  readonly series: Handle;
  readonly total: StatedTotal<number>;
  value: number;
  /** The callback that observed it last; none once that has stopped doing so. */
  source: object | undefined;
}

/** Runs `callback` before each read of the table. Gives a function that ends this. */
export function observeWith(
  instruments: readonly TableObservable[],
  callback: (observe: Observe) => unknown,
): () => void {
  const source = {};
  const showNothing = (): void => instruments.forEach((one) => one.show(source, []));
  const remove = addObserver(instruments[0]!.stream.name, (invocation) => {
    const found = new Map<unknown, Observation[]>(instruments.map((one) => [one, []]));
    invocation.onResult = () => instruments.forEach((one) => one.show(source, found.get(one)!));
    invocation.onFailure = showNothing;
    return callback((instrument, value, attributes) => {
      if (!invocation.hasEnded) found.get(instrument)?.push([value, copyOf(attributes)]);
    });
  });
  return () => {
    remove();
    showNothing();
  };
}

export class TableObservable implements Observable {
  private readonly readings = new Map<string, Observed>();
  private readonly stops = new Map<ObservableCallback, () => void>();
  /** The callbacks whose totals so far statman has counted itself. */
  private readonly leftOut = new WeakSet<object>();

  constructor(readonly stream: Stream<CounterSeries> | Stream<GaugeSeries>) {}

  addCallback(callback: ObservableCallback): void {
    if (typeof callback !== 'function' || this.stops.has(callback)) return;
    const stop = observeWith([this], (observe) => {
      return callback({ observe: (value, attributes) => observe(this, value, attributes) });
    });
    this.stops.set(callback, stop);
  }

  removeCallback(callback: ObservableCallback): void {
    this.stops.get(callback)?.();
    this.stops.delete(callback);
  }

  /** Replaces what `source` observed before. */
  show(source: object, given: readonly Observation[]): void {
    if (this.stream.isLeftOut()) {
      for (const { total } of this.readings.values()) total.withdraw();
      this.readings.clear();
      this.leftOut.add(source);
      return;
    }
    const observed = new Map<string, { series: Handle; value: number }>();
    for (const [value, attributes] of given) {
      const series = this.stream.seriesFor(value, attributes);
      if (series) observed.set(series.id, { series, value: this.stream.amount(value) });
    }
    for (const [id, reading] of this.readings) {
      if (reading.source === source && !observed.has(id)) this.withdraw(reading);
    }
    for (const { series, value } of observed.values()) this.set(series, value, source);
    if (observed.size > 0) this.leftOut.delete(source);
  }

  private set(series: Handle, value: number, source: object): void {
    const reading = this.readings.get(series.id) ?? this.add(series, source);
    const { total } = reading;
    if (total instanceof CounterTotal) {
      // Going back and forth between two totals would look like endless fresh starts.
      if ((reading.source ?? source) !== source) {
        warnOfTwoCallbacks(this.stream.name);
        return;
      }
      if (this.leftOut.has(source)) total.assume(value);
      // To restart the series would take away what the other instruments have put there.
      else if (value < reading.value && this.stream.isShared) total.assume(0);
    }
    total.set(value);
    reading.value = value;
    reading.source = source;
  }

  private add(series: Handle, source: object): Observed {
    const Kind = this.stream.kind.upDown ? UpDownTotal : CounterTotal;
    const total = 'setPolled' in series ? new GaugeTotal(series) : new Kind(series);
    const reading = { series, total, value: 0, source };
    this.readings.set(series.id, reading);
    return reading;
  }

  /** A counter stays, as it does in the SDK. */
  private withdraw(reading: Observed): void {
    const { series, total } = reading;
    reading.source = undefined;
    if (total instanceof CounterTotal) {
      if (this.readings.size <= MAX_REMEMBERED || series.isWorthKeeping()) return;
    } else if (total instanceof UpDownTotal && this.stream.isShared) {
      total.set(0);
    } else {
      total.withdraw();
    }
    this.readings.delete(series.id);
  }
}

function warnOfTwoCallbacks(name: string): void {
  warnOnce('STATMAN_OPENTELEMETRY', name, () => {
    return `two callbacks observe one series of ${quote(name)}, and only the first counts; give them different attributes`;
  });
}

/** A callback may use one object for all its observations. What cannot be read is dropped later. */
function copyOf(attributes: Attributes | undefined): Attributes | undefined {
  if (typeof attributes !== 'object') return attributes;
  try {
    const copy = { ...attributes };
    for (const [name, value] of Object.entries(copy)) {
      if (Array.isArray(value)) copy[name] = value.slice();
    }
    return copy;
  } catch {
    return attributes;
  }
}
