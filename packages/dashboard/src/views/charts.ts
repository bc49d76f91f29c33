import type { MergedRow } from '@statman/aggregator';
import type { Series } from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import { History, selectionOf, type Step } from '../reading/history';
import type { Reader, Scope } from '../reading/reader';
import type { Tally } from '../reading/tally';
import { compareNames } from '../reading/search';
import type { Chart, Reading } from '../shared/updates';

export const CHART_STEPS = 60;

/** As many as the page has colours that are easy to tell apart. */
const MAX_LINES = 5;

type Figure<Sum> = (sum: Sum) => Reading;

export const PERCENTILES: Record<string, Figure<Tally>> = {
  median: (tally) => tally.quantile(0.5),
  p95: (tally) => tally.quantile(0.95),
  p99: (tally) => tally.quantile(0.99),
};

/** A line for each figure, taken of each step and of the whole window. */
export function chartOf<Sum>(
  steps: readonly Step<Sum>[],
  whole: Sum | undefined,
  figures: Record<string, Figure<Sum>>,
): Chart {
  const lines = Object.entries(figures).map(([name, figure]) => ({
    name,
    value: whole === undefined ? null : figure(whole),
    points: steps.map(({ sum }) => (sum === undefined ? null : figure(sum))),
  }));
  return { times: steps.map(({ end }) => end), lines };
}

/** A row of a gauge or up-down counter. */
export interface Level {
  readonly row: MergedRow;
  readonly series: Series;
}

/** A line for each of the highest. */
export function* levelsChart(
  reader: Reader,
  scope: Scope,
  levels: readonly Level[],
  nameOf: (row: MergedRow) => string,
): Steps<Chart> {
  const highest = levels
    .toSorted((a, b) => (b.row.value as number) - (a.row.value as number))
    .slice(0, MAX_LINES);
  const history = new History(scope, CHART_STEPS, () => new Map<string, number>());
  const selection = selectionOf(highest.map(({ series }) => series));
  const steps = yield* history.read(reader, [selection], (levels, row) => {
    levels.set(nameOf(row), row.value as number);
  });
  const latest = new Map(highest.map(({ row }) => [nameOf(row), row.value as number]));
  // In order of name, so that a line keeps its colour.
  const figures = [...latest.keys()].sort(compareNames).map((name) => {
    return [name, (levels: Map<string, number>) => levels.get(name) ?? null] as const;
  });
  return chartOf(steps, latest, Object.fromEntries(figures));
}
