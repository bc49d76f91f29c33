import type { MergeRule } from '@statman/core';
import { wallTime } from '@statman/core/internal';
import { isObject, notANumber } from '../checks';
import { STORE } from '../reading';
import { NO_LABELS, type CollectFunction, type LabelValues } from '../types';
import { GaugeRow } from '../values/rows';
import type { ValueStore } from '../values/store';
import { BaseMetric, begin, checkedLabels, timer, type MetricConfiguration } from './base';

const MERGE_RULES: Partial<Record<string, MergeRule>> = {
  sum: 'sum',
  min: 'min',
  max: 'max',
  average: 'mean',
  first: 'last',
};

export interface GaugeConfiguration<Name extends string> extends MetricConfiguration<Name> {
  collect?: CollectFunction<Gauge<Name>>;
}

/** A value that can go up and down. A process's threads share it. */
export class Gauge<Name extends string = string> extends BaseMetric<Name> {
  /** @internal */
  declare [STORE]: ValueStore<GaugeRow>;

  constructor(configuration: GaugeConfiguration<Name>) {
    super(configuration, 'gauge');
    const merge = MERGE_RULES[this.aggregator as string];
    const isUnset = merge !== undefined && merge !== 'sum';
    begin(this, {
      declaration: merge ? { merge } : {},
      createRow: (id, labels) => Object.assign(new GaugeRow(id, labels), { isUnset }),
    });
  }

  set(labels: LabelValues<Name>, value: number): void;
  set(value: number): void;
  set(first: unknown, second?: unknown): void {
    const value = numberOf(isObject(first) ? second : first, 'Value');
    this[STORE].row(isObject(first) ? first : NO_LABELS).set(value);
  }

  inc(labels: LabelValues<Name>, value?: number): void;
  inc(value?: number): void;
  inc(first: unknown = 1, second: unknown = 1): void {
    const amount = numberOf(isObject(first) ? second : first, 'Delta');
    this[STORE].row(isObject(first) ? first : NO_LABELS).inc(amount);
  }

  dec(labels: LabelValues<Name>, value?: number): void;
  dec(value?: number): void;
  dec(first: unknown = 1, second: unknown = 1): void {
    const amount = -Number(isObject(first) ? second : first);
    this[STORE].row(isObject(first) ? first : NO_LABELS).inc(amount);
  }

  /** In seconds since the epoch. */
  setToCurrentTime(labels?: LabelValues<Name>): void {
    if (labels) this.set(labels, wallTime() / 1000);
    else this.set(wallTime() / 1000);
  }

  /** The function returned sets the gauge to the seconds that have passed, and gives them. */
  startTimer(labels?: LabelValues<Name>): (labels?: LabelValues<Name>) => number {
    return timer(labels, (all, seconds) => this.set(all, seconds));
  }

  labels(...values: string[]): Gauge.Internal<Name>;
  labels(labels: LabelValues<Name>): Gauge.Internal<Name>;
  labels(...given: unknown[]): Gauge.Internal<Name> {
    const labels = checkedLabels(this, given);
    return {
      inc: (...value) => this.inc(labels, ...value),
      dec: (...value) => this.dec(labels, ...value),
      set: (value) => this.set(labels, value),
      setToCurrentTime: () => this.setToCurrentTime(labels),
      startTimer: () => this.startTimer(labels),
    };
  }
}

// eslint-disable-next-line @typescript-eslint/no-namespace -- prom-client's types have it
export declare namespace Gauge {
  interface Internal<Name extends string> {
    inc(value?: number): void;
    dec(value?: number): void;
    set(value: number): void;
    setToCurrentTime(): void;
    startTimer(): (labels?: LabelValues<Name>) => number;
  }
}

function numberOf(value: unknown, what: string): number {
  if (typeof value !== 'number') throw notANumber(value, what);
  return value;
}
