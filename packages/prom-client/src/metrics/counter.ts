import { checkLabels, isObject, labelsFrom, notANumber } from '../checks';
import { STORE } from '../reading';
import type { Registry } from '../registry';
import { NO_LABELS, openMetricsContentType, type CollectFunction } from '../types';
import type { GivenLabels, IncreaseDataWithExemplar, LabelValues } from '../types';
import type { RegistryContentType } from '../types';
import { CounterRow } from '../values/rows';
import type { ValueStore } from '../values/store';
import { BaseMetric, begin, keepExemplar, type MetricConfiguration } from './base';

export interface CounterConfiguration<Name extends string> extends MetricConfiguration<Name> {
  collect?: CollectFunction<Counter<Name>>;
}

/** A total that only goes up. */
export class Counter<Name extends string = string> extends BaseMetric<Name> {
  /** @internal */
  declare [STORE]: ValueStore<CounterRow>;

  constructor(configuration: CounterConfiguration<Name>) {
    super(configuration, 'counter');
    const [first] = this.registers as Registry<RegistryContentType>[];
    let { name } = configuration;
    if (first?.contentType === openMetricsContentType) name = name.replace(/(_total)?$/, '_total');
    begin(this, {
      declaration: { upDown: false, prometheus: { name } },
      createRow: (id, labels) => new CounterRow(id, labels),
    });
  }

  /** Adds `value`, or else 1. With `enableExemplars`, the one object holds the labels and value. */
  inc(labels: LabelValues<Name>, value?: number): void;
  inc(valueOrData?: number | IncreaseDataWithExemplar<Name>): void;
  inc(first?: unknown, second?: unknown): void {
    if (!isObject(first)) {
      add(this[STORE], NO_LABELS, first);
    } else if (this.enableExemplars && isIncreaseData(first)) {
      const { labels, value, exemplarLabels } = first as IncreaseDataWithExemplar<string>;
      keepExemplar(add(this[STORE], labels ?? NO_LABELS, value), 0, value ?? 1, exemplarLabels);
    } else {
      add(this[STORE], first, second);
    }
  }

  labels(...values: string[]): Counter.Internal;
  labels(labels: LabelValues<Name>): Counter.Internal;
  labels(...given: unknown[]): Counter.Internal {
    const labels = labelsFrom(this[STORE].names, given) as LabelValues<Name>;
    if (this.enableExemplars) return { inc: (value) => this.inc({ labels, value }) };
    return { inc: (...value) => this.inc(labels, ...value) };
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Counter {
  interface Internal {
    inc(value?: number): void;
  }
}

function isIncreaseData(given: GivenLabels): boolean {
  return 'labels' in given || 'value' in given || 'exemplarLabels' in given;
}

function add(store: ValueStore<CounterRow>, labels: GivenLabels, value: unknown): CounterRow {
  const amount = value ?? 1;
  if (typeof amount !== 'number' || amount < 0 || amount === Infinity) {
    // Of two mistakes, one in the labels is the one that is thrown.
    checkLabels(store.names, labels);
    if (!Number.isFinite(amount)) throw notANumber(amount);
    throw new Error('It is not possible to decrease a counter');
  }
  const row = store.row(labels);
  row.inc(amount);
  return row;
}
