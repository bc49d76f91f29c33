import type { Observable, ObservableCallback } from '@opentelemetry/api';
import { quote, warnOnce } from '@statman/core/internal';
import type { CounterSeries, GaugeSeries, Series } from '@statman/core/internal/recording';
import { CallbackRunner, type Observation, type Observed } from './callback-runner';
import type { Stream } from './stream';

/** Past so many series, the totals of those that have no place in the table are forgotten. */
const MAX_REMEMBERED = 20_000;

/** A series, and what this instrument has put into it. */
interface Reading<Handle> {
  readonly series: Handle;
  value: number;
  /** The series' entry in the table at that time. Another one has none of `value`. */
  slot: number;
  state: number;
  /** The callback that observed it last; none once that has stopped doing so. */
  source: CallbackRunner | undefined;
}

abstract class TableObservable<Handle extends Series> implements Observable, Observed {
  protected readonly readings = new Map<string, Reading<Handle>>();
  private readonly runners = new Map<ObservableCallback, CallbackRunner>();

  constructor(readonly stream: Stream<Handle>) {}

  addCallback(callback: ObservableCallback): void {
    if (typeof callback !== 'function' || this.runners.has(callback)) return;
    const runner = new CallbackRunner([this], (observe) => {
      return callback({ observe: (value, attributes) => observe(this, value, attributes) });
    });
    this.runners.set(callback, runner);
  }

  removeCallback(callback: ObservableCallback): void {
    this.runners.get(callback)?.stop();
    this.runners.delete(callback);
  }

  show(source: CallbackRunner, given: readonly Observation[]): void {
    const observations = new Map<string, { series: Handle; value: number }>();
    for (const [value, attributes] of given) {
      const series = this.stream.seriesFor(value, attributes);
      if (series) observations.set(series.id, { series, value: this.stream.amount(value) });
    }
    for (const [id, reading] of this.readings) {
      if (reading.source === source && !observations.has(id)) this.withdraw(id, reading);
    }
    for (const [id, { series, value }] of observations) {
      let reading = this.readings.get(id);
      if (!reading) {
        reading = { series, value: 0, slot: 0, state: 0, source };
        this.readings.set(id, reading);
      }
      if (reading.source && reading.source !== source && !this.mayChangeSource()) continue;
      this.reopen(reading);
      this.write(reading, value);
      reading.source = source;
    }
  }

  /** Whether a callback may overwrite what another still observes. */
  protected mayChangeSource(): boolean {
    return true;
  }

  /** A series that was removed or reset starts from 0. */
  protected reopen(reading: Reading<Handle>): void {
    const { series } = reading;
    series.open();
    if (series.slot !== reading.slot || series.state !== reading.state) reading.value = 0;
    reading.slot = series.slot;
    reading.state = series.state;
  }

  protected abstract write(reading: Reading<Handle>, value: number): void;
  protected abstract withdraw(id: string, reading: Reading<Handle>): void;
}

/** Observes totals. One that has fallen has started afresh. */
export class TableObservableCounter extends TableObservable<CounterSeries> {
  protected write(reading: Reading<CounterSeries>, value: number): void {
    reading.series.inc(value >= reading.value ? value - reading.value : value);
    reading.value = value;
  }

  /** Going back and forth between two totals would look like endless fresh starts. */
  protected override mayChangeSource(): boolean {
    const { key } = this.stream;
    warnOnce('STATMAN_OPENTELEMETRY', key, () => {
      return `two callbacks observe one series of ${quote(key)}, and only the first counts; give them different attributes`;
    });
    return false;
  }

  /** The total stays, or its return would be counted twice. */
  protected withdraw(id: string, reading: Reading<CounterSeries>): void {
    reading.source = undefined;
    if (this.readings.size > MAX_REMEMBERED && !reading.series.isWorthKeeping()) {
      this.readings.delete(id);
    }
  }
}

export class TableObservableUpDownCounter extends TableObservable<CounterSeries> {
  protected write(reading: Reading<CounterSeries>, value: number): void {
    reading.series.endWithThread();
    // The second step makes up for what the first has rounded away.
    for (let step = 0; step < 2 && reading.value !== value; step++) {
      const change = value - reading.value;
      reading.series.inc(change);
      reading.value += change;
    }
  }

  protected withdraw(id: string, reading: Reading<CounterSeries>): void {
    this.readings.delete(id);
    this.reopen(reading);
    // Its value may be in the overflow series, which stays.
    this.write(reading, 0);
    reading.series.remove();
  }
}

export class TableObservableGauge extends TableObservable<GaugeSeries> {
  protected write({ series }: Reading<GaugeSeries>, value: number): void {
    series.setPolled(value);
  }

  protected withdraw(id: string, { series }: Reading<GaugeSeries>): void {
    this.readings.delete(id);
    series.stopPolling();
  }
}

export function isObserved(value: unknown): value is Observed {
  return value instanceof TableObservable;
}
