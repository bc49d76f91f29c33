import type * as api from '@opentelemetry/api';
import { createNoopMeter, ValueType } from '@opentelemetry/api';
import { counters, gauges, histograms, type Series } from '@statman/core/internal/recording';
import { flushReporters, quote, quoteError, runObservers, warnOnce } from '@statman/core/internal';
import type { InstrumentKind } from './declaration';
import { observeWith, TableObservable } from './observable';
import { Stream } from './stream';
import { TableCounter, TableGauge, TableHistogram, TableUpDownCounter } from './synchronous';

const COUNTER = { registry: counters, upDown: false, takesNegatives: false };
const UP_DOWN = { registry: counters, upDown: true, takesNegatives: true };
const GAUGE = { registry: gauges, takesNegatives: true };
export const HISTOGRAM = { registry: histograms, takesNegatives: false };

type Creator = Extract<keyof api.Meter, `create${string}`>;

interface Batch {
  readonly callback: api.BatchObservableCallback;
  readonly instruments: readonly TableObservable[];
  readonly stop: () => void;
}

class TableMeter implements api.Meter {
  private readonly instruments = new Map<string, unknown>();
  readonly histogramNames = new Set<string>();
  private readonly batches = new Set<Batch>();

  readonly createCounter = this.creator('createCounter', COUNTER, TableCounter);
  readonly createUpDownCounter = this.creator('createUpDownCounter', UP_DOWN, TableUpDownCounter);
  readonly createGauge = this.creator('createGauge', GAUGE, TableGauge);
  readonly createHistogram = this.creator('createHistogram', HISTOGRAM, TableHistogram);
  readonly createObservableCounter = this.creator(
    'createObservableCounter',
    COUNTER,
    TableObservable,
  );
  readonly createObservableUpDownCounter = this.creator(
    'createObservableUpDownCounter',
    UP_DOWN,
    TableObservable,
  );
  readonly createObservableGauge = this.creator('createObservableGauge', GAUGE, TableObservable);

  constructor(private readonly library: string) {}

  addBatchObservableCallback(callback: api.BatchObservableCallback, given: api.Observable[]): void {
    const instruments = observablesAmong(given);
    if (typeof callback !== 'function' || instruments.length === 0) return;
    if (this.findBatch(callback, instruments)) return;
    const stop = observeWith(instruments, (observe) => callback({ observe }));
    this.batches.add({ callback, instruments, stop });
  }

  removeBatchObservableCallback(
    callback: api.BatchObservableCallback,
    given: api.Observable[],
  ): void {
    const batch = this.findBatch(callback, observablesAmong(given));
    if (batch && this.batches.delete(batch)) batch.stop();
  }

  private findBatch(wanted: api.BatchObservableCallback, among: readonly TableObservable[]) {
    return [...this.batches].find(({ callback, instruments }) => {
      if (callback !== wanted || instruments.length !== among.length) return false;
      return among.every((one) => instruments.includes(one));
    });
  }

  /** Its result gives one instrument for each name, in any case, and unit. It never throws. */
  private creator<Handle extends Series, Method extends Creator>(
    method: Method,
    kind: InstrumentKind<Handle>,
    Instrument: new (stream: Stream<NoInfer<Handle>>) => ReturnType<api.Meter[Method]>,
  ) {
    type Made = ReturnType<api.Meter[Method]>;
    return (name: string, options?: api.MetricOptions | null): Made => {
      try {
        if (typeof name !== 'string' || name === '') throw new TypeError('it needs a name');
        const isWhole = options?.valueType === ValueType.INT;
        const id = JSON.stringify([method, name.toLowerCase(), options?.unit ?? '', isWhole]);
        if (!this.instruments.has(id)) {
          const stream = new Stream(kind, this.library, name, { ...options });
          this.instruments.set(id, new Instrument(stream));
          if (method === 'createHistogram') this.histogramNames.add(name);
        }
        return this.instruments.get(id) as Made;
      } catch (error) {
        warnOnce('STATMAN_OPENTELEMETRY', quote(name), () => {
          return `the instrument ${quote(name)} of ${quote(this.library)} records nothing (${quoteError(error)})`;
        });
        return createNoopMeter()[method](name) as Made;
      }
    };
  }
}

function observablesAmong(given: unknown): TableObservable[] {
  const all = Array.isArray(given) ? [...new Set<unknown>(given)] : [];
  return all.filter((one) => one instanceof TableObservable);
}

const meters = new Map<unknown, Map<unknown, TableMeter>>();

/** Whether a library records this histogram itself, through `meterProvider`. */
export function recordsHistogram(library: string, name: string): boolean {
  const versions = meters.get(library)?.values() ?? [];
  for (const meter of versions) if (meter.histogramNames.has(name)) return true;
  return false;
}

async function flush(): Promise<void> {
  // A reporter on another thread cannot run them.
  await runObservers(true);
  await flushReporters();
}

/**
 * Records OpenTelemetry's instruments in statman, under their own names. Pass it to
 * `metrics.setGlobalMeterProvider` before instrumentations are made. Nothing of it ever throws.
 */
export const meterProvider: api.MeterProvider & {
  /** Flushes every reporter of this thread, and waits as their own `flush` does. */
  forceFlush(): Promise<void>;
  /** The same. It stops nothing, as the reporters also serve the rest of statman. */
  shutdown(): Promise<void>;
} = {
  getMeter(name, version) {
    const versions = meters.get(name) ?? new Map<unknown, TableMeter>();
    const meter = versions.get(version) ?? new TableMeter(typeof name === 'string' ? name : '');
    meters.set(name, versions.set(version, meter));
    return meter;
  },
  forceFlush: flush,
  shutdown: flush,
};
