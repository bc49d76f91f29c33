import type { LabelValues } from '@statman/core';
import {
  checkCallback,
  checkFlag,
  checkOptions,
  checkText,
  keyText,
  LIMITS,
} from '@statman/core/internal';
import type { Method } from './functions';
import { LabelSet } from './labels';
import type { StackSite } from './origins';
import type { Probe } from './probe';
import type { FinishedCall, InstrumentInfo, RuntimeOptions } from './types';

/** What sets one decorator apart from the others. `Series` is what it records a call to. */
export interface DecoratorKind<Series> {
  readonly name: InstrumentInfo['decorator'];
  /** The last part of a default key. */
  readonly suffix: string;
  readonly extraOptions?: readonly string[];
  /** Set if it sees only what happens before a call returns. */
  readonly isSyncOnly?: true;
  /** Declares the metrics, and gives the way from a call's labels to their series. */
  declare(key: string, declaration: MetricClaim): (labels: LabelValues) => Series;
  wrap(method: Method, probe: Probe<Series>): Method;
}

export interface MetricClaim {
  readonly labels: readonly string[];
  readonly description: string | undefined;
  /** If the metric has other labels: throw, make do with those if they include these, or add these. */
  readonly onOtherLabels: 'throw' | 'share' | 'add';
}

/** A decorator with its options, before it is put on anything. */
export interface Recipe<Series = unknown> {
  readonly kind: DecoratorKind<Series>;
  readonly key: string | undefined;
  readonly description: string | undefined;
  readonly labels: LabelSet;
  readonly lazy: boolean | undefined;
  readonly callback: boolean | undefined;
  readonly isError: ((call: FinishedCall) => unknown) | undefined;
  readonly site: StackSite | undefined;
}

export function parseRecipe<Series>(
  kind: DecoratorKind<Series>,
  site: StackSite | undefined,
  options: unknown = {},
): Recipe<Series> {
  const owner = `@${kind.name}`;
  checkOptions(owner, options, ['key', 'labels', 'description', ...(kind.extraOptions ?? [])]);
  const { key, labels, description, lazy, callback, isError } = options as RuntimeOptions;
  if (lazy !== undefined) checkFlag('lazy', lazy);
  if (callback !== undefined) checkFlag('callback', callback);
  checkCallback('isError', isError);
  if (description !== undefined) checkText('description', description, LIMITS.descriptionLength);
  return {
    kind,
    key: key === undefined ? undefined : checkKey(`the key of ${owner}`, key),
    description,
    labels: new LabelSet(owner, labels),
    lazy,
    callback,
    isError,
    site,
  };
}

export function checkKey(name: string, key: unknown): string {
  return checkText(name, keyText(key) ?? key, LIMITS.keyLength);
}
