import type { LabelValue, LabelValues } from '@statman/core';
import { checkText, labelText, LIMITS, quote, quoteError, warnOnce } from '@statman/core/internal';
import { mayBePromise } from '@statman/core/internal/recording';
import type { FinishedCall, StartedCall } from './types';

type Compute = (call: StartedCall) => LabelValue;

/** A decorator's `labels` option, checked. */
export class LabelSet {
  readonly names: readonly string[];
  /** Has every name as its own, so that assigning to a copy is safe even for `__proto__`. */
  readonly fixed: LabelValues;
  private readonly computed: [name: string, compute: Compute][] = [];

  constructor(owner: string, labels: unknown = {}) {
    if (typeof labels !== 'object' || labels === null || Array.isArray(labels)) {
      throw new TypeError(
        `statman: ${owner} takes labels as an object of values or functions, such as { table: ({ args }) => args[0] }`,
      );
    }
    this.names = Object.keys(labels);
    if (this.names.length > LIMITS.labelsPerSeries) {
      throw new RangeError(`statman: ${owner} takes at most ${LIMITS.labelsPerSeries} labels`);
    }
    this.fixed = Object.fromEntries(
      Object.entries(labels).map(([name, value]) => [name, this.take(name, value)]),
    );
  }

  get isComputed(): boolean {
    return this.computed.length > 0;
  }

  /** Never throws: a label whose function fails is empty. */
  of(call: StartedCall, key: string): LabelValues {
    const values: Record<string, LabelValue> = { ...this.fixed };
    for (const [name, compute] of this.computed) {
      try {
        const value: unknown = compute(call);
        // Core refuses a promise as a label, and nobody else could handle its rejection.
        if (typeof value === 'object' && mayBePromise(value)) value.catch(() => undefined);
        values[name] = value as LabelValue;
      } catch (error) {
        warnOnce('STATMAN_BAD_LABEL', `${key} ${name}`, () => {
          return `the function for the label ${quote(name)} of ${quote(key)} threw ${quoteError(error)}; the label is empty for such calls`;
        });
      }
    }
    return values;
  }

  private take(name: string, value: unknown): string {
    checkText('a label name', name, LIMITS.labelNameLength);
    if (typeof value === 'function') {
      this.computed.push([name, value as Compute]);
      return '';
    }
    const text = labelText(value);
    if (text !== undefined && text.length <= LIMITS.labelValueLength) return text;
    throw new TypeError(
      `statman: the label ${quote(name)} must be a function, a number, a boolean or a string of up to ${LIMITS.labelValueLength} characters, not ${quote(value)}`,
    );
  }
}

export function finishedCall(args: unknown[], failed: boolean, outcome: unknown): FinishedCall {
  return {
    args,
    failed,
    result: failed ? undefined : outcome,
    error: failed ? outcome : undefined,
  };
}
