import type * as api from '@opentelemetry/api';
import { createNoopMeter, ValueType } from '@opentelemetry/api';
import { counters, gauges, histograms, type Series } from '@statman/core/internal/recording';
import { quote, quoteError, warnOnce } from '@statman/core/internal';
import { CallbackRunner, type Observed } from './callback-runner';
import { histogramCountingOnce, upDownCounterCountingOnce } from './count-once';
import { isObserved, TableObservableCounter, TableObservableGauge } from './observable';
import { TableObservableUpDownCounter } from './observable';
import { Stream, type Kind } from './stream';
import { TableCounter, TableGauge, TableHistogram } from './synchronous';

const COUNTER = { registry: counters, upDown: false, takesNegatives: false };
const UP_DOWN_COUNTER = { registry: counters, upDown: true, takesNegatives: true };
const GAUGE = { registry: gauges, takesNegatives: true };
const HISTOGRAM = { registry: histograms, takesNegatives: false };

type Creator = Extract<keyof api.Meter, `create${string}`>;
type Options = api.MetricOptions | null | undefined;

class TableMeter implements api.Meter {
  private readonly instruments = new Map<string, unknown>();
  private readonly batches = new Map<api.BatchObservableCallback, Set<CallbackRunner>>();

  constructor(private readonly scope: string) {}

  createCounter(name: string, options?: Options): api.Counter {
    return this.create('createCounter', COUNTER, name, options, (s) => new TableCounter(s));
  }

  createUpDownCounter(name: string, options?: Options): api.UpDownCounter {
    return this.create('createUpDownCounter', UP_DOWN_COUNTER, name, options, (stream) => {
      return upDownCounterCountingOnce(this.scope, stream.key, new TableCounter(stream));
    });
  }

  createGauge(name: string, options?: Options): api.Gauge {
    return this.create('createGauge', GAUGE, name, options, (stream) => new TableGauge(stream));
  }

  createHistogram(name: string, options?: Options): api.Histogram {
    return this.create('createHistogram', HISTOGRAM, name, options, (stream) => {
      return histogramCountingOnce(this.scope, stream.key, new TableHistogram(stream));
    });
  }

  createObservableCounter(name: string, options?: Options): api.Observable {
    return this.create('createObservableCounter', COUNTER, name, options, (stream) => {
      return new TableObservableCounter(stream);
    });
  }

  createObservableUpDownCounter(name: string, options?: Options): api.Observable {
    return this.create(
      'createObservableUpDownCounter',
      UP_DOWN_COUNTER,
      name,
      options,
      (stream) => {
        return new TableObservableUpDownCounter(stream);
      },
    );
  }

  createObservableGauge(name: string, options?: Options): api.Observable {
    return this.create('createObservableGauge', GAUGE, name, options, (stream) => {
      return new TableObservableGauge(stream);
    });
  }

  addBatchObservableCallback(callback: api.BatchObservableCallback, given: api.Observable[]): void {
    const instruments = observedAmong(given);
    if (typeof callback !== 'function' || instruments.length === 0) return;
    if (this.findBatch(callback, instruments)) return;
    const runners = this.batches.get(callback) ?? new Set();
    runners.add(new CallbackRunner(instruments, (observe) => callback({ observe })));
    this.batches.set(callback, runners);
  }

  removeBatchObservableCallback(
    callback: api.BatchObservableCallback,
    given: api.Observable[],
  ): void {
    const runner = this.findBatch(callback, observedAmong(given));
    if (!runner) return;
    runner.stop();
    const runners = this.batches.get(callback)!;
    runners.delete(runner);
    if (runners.size === 0) this.batches.delete(callback);
  }

  private findBatch(callback: api.BatchObservableCallback, wanted: readonly Observed[]) {
    return [...(this.batches.get(callback) ?? [])].find(({ instruments }) => {
      return (
        instruments.length === wanted.length && wanted.every((one) => instruments.includes(one))
      );
    });
  }

  /** Gives one instrument for each name, in any case, and kind and unit. Never throws. */
  private create<Handle extends Series, Method extends Creator>(
    method: Method,
    kind: Kind<Handle>,
    name: string,
    options: Options,
    wrap: (stream: Stream<Handle>) => ReturnType<api.Meter[Method]>,
  ): ReturnType<api.Meter[Method]> {
    type Instrument = ReturnType<typeof wrap>;
    try {
      if (typeof name !== 'string' || name === '') throw new TypeError('it needs a name');
      const id = JSON.stringify([
        method,
        name.toLowerCase(),
        options?.unit ?? '',
        options?.valueType === ValueType.INT,
      ]);
      if (!this.instruments.has(id)) {
        this.instruments.set(id, wrap(new Stream(kind, name, options ?? {})));
      }
      return this.instruments.get(id) as Instrument;
    } catch (error) {
      warnOnce('STATMAN_OPENTELEMETRY', quote(name), () => {
        return `the instrument ${quote(name)} of ${quote(this.scope)} records nothing (${quoteError(error)})`;
      });
      return createNoopMeter()[method](name) as Instrument;
    }
  }
}

function observedAmong(given: unknown): Observed[] {
  return Array.isArray(given) ? [...new Set(given)].filter(isObserved) : [];
}

const meters = new Map<unknown, Map<unknown, api.Meter>>();

/**
 * Records OpenTelemetry's instruments in statman, under their own names. Pass it to
 * `metrics.setGlobalMeterProvider` before instrumentations are made. Nothing of it ever throws.
 */
export const meterProvider: api.MeterProvider = {
  getMeter(name, version) {
    const versions = meters.get(name) ?? new Map<unknown, api.Meter>();
    const meter = versions.get(version) ?? new TableMeter(typeof name === 'string' ? name : '');
    meters.set(name, versions.set(version, meter));
    return meter;
  },
};
