import type { MergedRow } from '@statman/aggregator';
import { queryOf, type Series } from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import type { Reader, Scope } from './reader';

/** Up to so many series are read anew each time, which also picks up reports that came late. */
const FEW_SERIES = 200;

/** With more, only so many of the steps that were read before are read again. */
const OVERLAP = 1;

/** Thousands of rows get fewer, longer steps: about so many in all, down to `FEWEST_STEPS`. */
const MAX_ROWS = 60_000;
const FEWEST_STEPS = 12;

export interface Step<Sum> {
  /** In ms since the epoch. */
  readonly start: number;
  readonly end: number;
  /** Missing where nothing was reported. */
  sum?: Sum;
}

/** Series in ascending order of number. If `isSummed`, each step has one row for them all. */
export interface Selection {
  readonly series: readonly Series[];
  readonly isSummed?: boolean;
}

export function selectionOf(series: readonly Series[]): Selection {
  return { series: [...new Set(series)].sort((a, b) => a.number - b.number) };
}

/** Some series over time, added up step by step. It is kept from one update to the next. */
export class History<Sum> {
  private steps: Step<Sum>[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly stepCount: number,
    private readonly createSum: () => Sum,
  ) {}

  /** The finished steps of the window, oldest first. A summed row comes with its first series. */
  *read(
    source: Reader,
    selections: readonly Selection[],
    add: (sum: Sum, row: MergedRow, series: Series) => void,
  ): Steps<Step<Sum>[]> {
    const { window, to, node, version } = this.scope;
    const query = queryOf(source.aggregator);
    const readers = [];
    let [size, rows] = [0, 0];
    for (const selection of selections) {
      const { series, isSummed } = selection;
      if (series.length > 0)
        readers.push({ selection, reader: yield* query.open(series, node, version) });
      size += series.length;
      rows += isSummed ? 1 : series.length;
    }
    const count = Math.min(this.stepCount, Math.max(FEWEST_STEPS, MAX_ROWS / rows));
    const wanted = Math.max(1, Math.round(window / count));
    const spans =
      to === undefined
        ? query.steps(window, wanted, version === undefined && !node ? [] : query.nodeNames(node))
        : query.stepsOf(source.span(this.scope), count);
    const known = size > FEW_SERIES ? this.steps.slice(0, -OVERLAP) : [];
    const steps: Step<Sum>[] = [];
    for (const span of spans.filter(({ to }) => to <= query.now)) {
      const [start, end] = [span.from + query.wallOffset, span.to + query.wallOffset];
      const kept = known.find((other) => other.start === start && other.end === end);
      const step = kept ?? { start, end };
      steps.push(step);
      const visit = (row: MergedRow, series: Series) =>
        add((step.sum ??= this.createSum()), row, series);
      for (const { selection, reader } of kept ? [] : readers) {
        if (!selection.isSummed) yield* reader.rows(span, visit);
        const row = selection.isSummed && (yield* reader.sum(span));
        if (row) visit(row, selection.series[0]!);
      }
    }
    return withoutBlanks((this.steps = steps));
  }
}

/** Leaves out the time before a young service began, and single empty steps, which are no outage. */
function withoutBlanks<Sum>(steps: readonly Step<Sum>[]): Step<Sum>[] {
  const begin = Math.min(
    steps.findIndex(({ sum }) => sum),
    steps.length - FEWEST_STEPS,
  );
  return steps.filter(
    ({ sum }, i) => i >= begin && (sum ?? !(steps[i - 1]?.sum && steps[i + 1]?.sum)),
  );
}
