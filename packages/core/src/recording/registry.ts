import { quote } from '../base/checks';
import { LIMITS, OVERFLOW } from '../base/limits';
import { keyText, type LabelValues, type MetricType } from '../model/metric';
import { drop, warnOnce } from '../thread/warnings';
import { CounterSeries } from './counter';
import { HandleFamily } from './family';
import { GaugeSeries } from './gauge';
import { HistogramSeries } from './histogram';
import { Pruner } from './pruner';
import { removeMatching, removeWholeMetric } from './removal';
import type { Series } from './series';

/** This thread's families of one type, by key. */
export class FamilyRegistry<Handle extends Series> {
  private readonly families = new Map<string, HandleFamily<Handle>>();
  private readonly pruner = new Pruner(this.families);

  constructor(
    readonly type: MetricType,
    readonly createSeries: (family: HandleFamily<Series>, id: string) => Handle,
  ) {}

  /** The family of a key, or `undefined` for what is no key. */
  family(key: unknown): HandleFamily<Handle> | undefined {
    return this.families.get(key as string) ?? this.findOrCreate(key);
  }

  /** The handle for a call by key. If there is none, the call's value is counted as dropped. */
  series(key: unknown, labels: LabelValues | undefined): Handle | undefined {
    const family = this.families.get(key as string) ?? this.findOrDrop(key);
    return labels === undefined ? family?.plain : family?.with(labels);
  }

  /** The family that takes the values of metrics for which there is no place. */
  overflowFamily(): HandleFamily<Handle> {
    return this.family(OVERFLOW)!;
  }

  /** Without labels, the declaration goes too. */
  remove(key: string, labels: LabelValues | undefined): void {
    if (labels === undefined) {
      removeWholeMetric(this.type, key);
      this.families.delete(key);
    } else {
      removeMatching(this.type, key, labels);
    }
  }

  forget(): void {
    this.families.clear();
  }

  private findOrDrop(key: unknown): HandleFamily<Handle> | undefined {
    const family = this.findOrCreate(key);
    if (!family) drop('STATMAN_BAD_KEY', '', () => `${KEY_RULE}, not ${quote(key)}`);
    return family;
  }

  private findOrCreate(key: unknown): HandleFamily<Handle> | undefined {
    const text = keyText(key);
    if (text === undefined) return undefined;
    if (text.length > LIMITS.keyLength) {
      warnOnce('STATMAN_OVERFLOW', 'length', () => {
        return `keys of over ${LIMITS.keyLength} characters, such as ${quote(text)}, are recorded as ${OVERFLOW}`;
      });
      return this.overflowFamily();
    }
    let family = this.families.get(text);
    if (!family) {
      this.pruner.pruneIfDue();
      family = new HandleFamily(this, text);
      this.families.set(text, family);
    }
    return family;
  }
}

export const KEY_RULE = 'a key is a string that is not empty, or an array of strings';

// Marked pure, so that a bundle which only counts has no code for the other types.
export const counters = /* @__PURE__ */ new FamilyRegistry<CounterSeries>(
  'counter',
  (family, id) => new CounterSeries(family, id),
);
export const gauges = /* @__PURE__ */ new FamilyRegistry<GaugeSeries>(
  'gauge',
  (family, id) => new GaugeSeries(family, id),
);
export const histograms = /* @__PURE__ */ new FamilyRegistry<HistogramSeries>(
  'histogram',
  (family, id) => new HistogramSeries(family, id),
);
