import { mergeGauge } from '@statman/delivery';
import type { Steps } from '@statman/core/internal/reading';
import type { Series } from './catalog';

/** Where one run's gauges and up-down counters stood at one report. Never changed once made. */
export interface Levels {
  /** Shared with the levels before while it stays the same. */
  readonly series: readonly Series[];
  readonly values: readonly number[];
  /** For gauges that merge by `last`: when each was seen to change. */
  readonly changedAt: ReadonlyMap<Series, number> | undefined;
}

export const NO_LEVELS: Levels = { series: [], values: [], changedAt: undefined };

export function makeLevels(
  series: Series[],
  values: number[],
  previous: Levels,
  changed: ReadonlySet<Series>,
  at: number,
): Levels {
  let changedAt: Map<Series, number> | undefined;
  let isSame = series.length === previous.series.length;
  for (let i = 0; i < series.length; i++) {
    const one = series[i]!;
    isSame &&= one === previous.series[i];
    if (one.descriptor.merge !== 'last') continue;
    changedAt ??= new Map();
    changedAt.set(one, changed.has(one) ? at : (previous.changedAt?.get(one) ?? -Infinity));
  }
  const isUnchanged = isSame && !changedAt && values.every((one, i) => one === previous.values[i]);
  if (isUnchanged) return previous;
  // Copies, which have no spare capacity.
  return { series: isSame ? previous.series : series.slice(), values: values.slice(), changedAt };
}

export interface NodeLevels {
  readonly node: string;
  readonly levels: Levels;
}

export interface MergedLevel {
  value: number;
  readonly nodes: string[];
  /** How many runs it stands for, and when the value that it has from one of them changed. */
  runs: number;
  changedAt: number;
}

/**
 * Merges levels by their rules; one without a rule gives a value for each node. The sources come in
 * order of node name, and the runs of one name oldest first.
 */
export function* mergeLevels(
  sources: Iterable<NodeLevels>,
  wanted: ReadonlySet<Series>,
): Steps<Map<Series, MergedLevel[]>> {
  const merged = new Map<Series, MergedLevel[]>();
  for (const { node, levels } of sources) {
    for (let i = 0; i < levels.series.length; i++) {
      if (i % 256 === 0) yield;
      const series = levels.series[i]!;
      if (!wanted.has(series)) continue;
      const value = levels.values[i]!;
      const changedAt = levels.changedAt?.get(series) ?? -Infinity;
      const rule = series.descriptor.upDown ? 'sum' : series.descriptor.merge;
      let all = merged.get(series);
      if (!all) merged.set(series, (all = []));
      const last = all.at(-1);
      const isSameNode = last?.nodes.at(-1) === node;
      if (!last || !(rule || isSameNode)) {
        all.push({ value, nodes: [node], runs: 1, changedAt });
        continue;
      }
      if (!isSameNode) last.nodes.push(node);
      if (rule === 'last' && changedAt < last.changedAt) continue;
      last.value = mergeGauge(rule ?? 'last', last.value, last.runs++, value);
      last.changedAt = changedAt;
    }
  }
  return merged;
}
