import type { GaugeOptions, Labelled, LabelValues } from '@statman/core';
import { checkFlag, checkOptions, checkText, keyText, LIMITS } from '@statman/core/internal';
import type { Method } from './functions';
import { LabelSet } from './labels';
import type { Probe } from './probe';
import type { InstrumentInfo, RuntimeOptions } from './types';

/** What sets one decorator apart from the others. `Series` is what it records a call to. */
export interface Kind<Series> {
  readonly name: InstrumentInfo['decorator'];
  /** The last part of a default key. */
  readonly suffix: string;
  readonly extraOptions?: readonly string[];
  /** Set if it sees only what happens before a call returns. */
  readonly isSyncOnly?: true;
  /** Declares the metrics, and gives the way from a call's labels to their series. */
  declare(key: string, declaration: Declaration): (labels: LabelValues) => Series;
  wrap(method: Method, probe: Probe<Series>): Method;
}

interface Declaration {
  readonly labels: readonly string[];
  readonly description: string | undefined;
}

/** A decorator with its options, before it is put on anything. */
export interface Recipe<Series = unknown> {
  readonly kind: Kind<Series>;
  readonly key: string | undefined;
  readonly description: string | undefined;
  readonly labels: LabelSet;
  readonly isLazy: boolean;
}

export function parseRecipe<Series>(kind: Kind<Series>, options: unknown = {}): Recipe<Series> {
  const owner = `@${kind.name}`;
  checkOptions(owner, options, ['key', 'labels', 'description', ...(kind.extraOptions ?? [])]);
  const { key, labels, description, lazy = false } = options as RuntimeOptions;
  checkFlag('lazy', lazy);
  if (description !== undefined) checkText('description', description, LIMITS.descriptionLength);
  return {
    kind,
    key: key === undefined ? undefined : checkKey(`the key of ${owner}`, key),
    description,
    labels: new LabelSet(owner, labels),
    isLazy: lazy,
  };
}

export function checkKey(name: string, key: unknown): string {
  return checkText(name, keyText(key) ?? key, LIMITS.keyLength);
}

/** Declares a metric with one of core's functions, and gives the look-up of its series. */
export function seriesOf<Series>(
  declare: (key: string, options: object) => Series,
  key: string,
  options: Declaration & GaugeOptions,
): (labels: LabelValues) => Series {
  if (options.labels.length === 0) {
    const only = declare(key, { ...options, labels: undefined });
    return () => only;
  }
  const metric = declare(key, options) as Labelled<Series, string>;
  return (labels) => metric.with(labels);
}
