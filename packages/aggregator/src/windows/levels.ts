import type { MergeRule } from '@statman/core';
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
    if (one.name.merge !== 'last') continue;
    changedAt ??= new Map();
    changedAt.set(one, changed.has(one) ? at : (previous.changedAt?.get(one) ?? -Infinity));
  }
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
}

/** A level that runs are being added to. */
interface Tally extends MergedLevel {
  runs: number;
  changedAt: number;
}

/**
 * Merges levels by their rules; one without a rule gives a value for each node. The sources come in
 * order of node name, and the runs of one name oldest first.
 */
export function mergeLevels(
  sources: Iterable<NodeLevels>,
  wanted: ReadonlySet<Series> | undefined,
): Map<Series, MergedLevel[]> {
  const merged = new Map<Series, Tally[]>();
  for (const { node, levels } of sources) {
    for (let i = 0; i < levels.series.length; i++) {
      const series = levels.series[i]!;
      if (wanted && !wanted.has(series)) continue;
      const value = levels.values[i]!;
      const changedAt = levels.changedAt?.get(series) ?? -Infinity;
      const rule = series.name.upDown ? 'sum' : series.name.merge;
      let tallies = merged.get(series);
      if (!tallies) merged.set(series, (tallies = []));
      const tally = tallies.at(-1);
      const isSameNode = tally?.nodes.at(-1) === node;
      if (tally && (rule || isSameNode)) {
        add(tally, rule ?? 'last', value, changedAt);
        if (!isSameNode) tally.nodes.push(node);
      } else {
        tallies.push({ value, nodes: [node], runs: 1, changedAt });
      }
    }
  }
  for (const [series, [tally]] of merged) {
    if (series.name.merge === 'mean') tally!.value /= tally!.runs;
  }
  return merged;
}

function add(tally: Tally, rule: MergeRule, value: number, changedAt: number): void {
  tally.runs++;
  if (rule === 'sum' || rule === 'mean') tally.value += value;
  else if (rule === 'min') tally.value = Math.min(tally.value, value);
  else if (rule === 'max') tally.value = Math.max(tally.value, value);
  else if (changedAt >= tally.changedAt) {
    tally.value = value;
    tally.changedAt = changedAt;
  }
}
