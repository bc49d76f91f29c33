import { canAdd, areSameBounds, type Description } from '@statman/core/internal/reading';
import type { Labels, MergeRule } from '@statman/core';

/** Whether `later` only adds to `earlier`, as a declaration made after a metric's first use does. */
export function completes(later: Description, earlier: Description): boolean {
  const isSameUnit = earlier.unit === undefined || earlier.unit === later.unit;
  const hasSameBounds = !earlier.bounds || areSameBounds(earlier.bounds, later.bounds);
  return (
    isSameUnit &&
    hasSameBounds &&
    (!earlier.upDown || later.upDown === true) &&
    !canAdd(later, earlier)
  );
}

export function isSameDescription(a: Description, b: Description): boolean {
  return (
    a.key === b.key &&
    a.type === b.type &&
    a.service === b.service &&
    hasSameDetails(a, b) &&
    canAdd(a, b)
  );
}

/** Whether they agree in what may change during the life of a series. */
export function hasSameDetails(a: Description, b: Description): boolean {
  return (
    a.description === b.description &&
    a.merge === b.merge &&
    isSameJson(a.prometheus, b.prometheus) &&
    isSameJson(a.labelTypes, b.labelTypes)
  );
}

function isSameJson(a: unknown, b: unknown): boolean {
  return a === b || JSON.stringify(a) === JSON.stringify(b);
}

/** Merges one more gauge into `merged`, which stands for `count` of them. */
export function mergeGauge(rule: MergeRule, merged: number, count: number, value: number): number {
  if (rule === 'sum') return merged + value;
  if (rule === 'mean') return merged + (value - merged) / (count + 1);
  return rule === 'last' ? value : Math[rule](merged, value);
}

/** Adds a label of statman's own, as `statman.<name>` if the series already has one of that name. */
export function addLabel(labels: Labels, name: string, value: string): Labels {
  return Object.freeze({
    ...labels,
    [Object.hasOwn(labels, name) ? `statman.${name}` : name]: value,
  });
}
