import type { LabelValues } from '@statman/core';
import {
  checkCallback,
  checkFlag,
  checkOptions,
  checkText,
  keyText,
  LIMITS,
} from '@statman/core/internal';
import type { RunningCalls } from '@statman/core/internal/recording';
import type { Method } from './functions';
import { LabelSet } from './labels';
import type { StackSite } from './origins';
import type { FinishedCall, InstrumentInfo, RuntimeOptions, StartedCall } from './types';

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
  wrap(method: Method, probe: SeriesFinder<Series>): Method;
}

/** What a wrapper needs of its probe. */
export interface SeriesFinder<Series> {
  readonly recipe: Recipe<Series>;
  readonly key: string;
  readonly fixed: Series | undefined;
  /** Kept here by `@Runtime`, from the first call that could hang. */
  running: RunningCalls | undefined;
  /** The key, once the `this` of a call has had its chance to show the class; else empty. */
  keyFor(receiver: unknown): string;
  series(receiver: unknown, call?: StartedCall): Series | undefined;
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

/** A key without its suffix, so that a method with two decorators is warned of once. */
export function subjectOf({ key, recipe }: SeriesFinder<unknown>): string {
  const suffix = `.${recipe.kind.suffix}`;
  return key.endsWith(suffix) ? key.slice(0, -suffix.length) : key;
}

export function checkKey(name: string, key: unknown): string {
  return checkText(name, keyText(key) ?? key, LIMITS.keyLength);
}
