import type { MergedRow } from '@statman/aggregator';
import { wallTime } from '@statman/core/internal';
import type { Reader, Scope, SeriesRef } from './reader';

/** Up to so many series are read anew for every frame, which also picks up reports that came late. */
const FEW_SERIES = 200;

/** With more, a read goes back only so many steps before the last frame. The oldest is left out. */
const OVERLAP = 2;

/** Thousands of series get fewer, longer steps: about so many rows in all, down to `FEWEST_STEPS`. */
const MAX_ROWS = 60_000;
const FEWEST_STEPS = 12;

export interface Step<Sum> {
  /** In ms since the epoch. */
  readonly start: number;
  readonly end: number;
  /** Missing where nothing was reported. */
  sum?: Sum;
}

/** Some series over time, added up step by step. It is kept from one frame to the next. */
export class History<Sum> {
  private steps: Step<Sum>[] = [];

  constructor(
    private readonly scope: Scope,
    private readonly stepCount: number,
    private readonly createSum: () => Sum,
  ) {}

  /** The finished steps of the window, oldest first. */
  async read(
    reader: Reader,
    refs: readonly SeriesRef[],
    add: (sum: Sum, row: MergedRow) => void,
  ): Promise<Step<Sum>[]> {
    const { window } = this.scope;
    const last = refs.length > FEW_SERIES ? this.steps.at(-1) : undefined;
    const count = Math.min(this.stepCount, Math.max(FEWEST_STEPS, MAX_ROWS / refs.length));
    const step = last ? (last.end - last.start) / 1000 : Math.max(1, Math.round(window / count));
    const since = last ? Math.max(0, wallTime() - last.end) / 1000 + OVERLAP * step : window;
    const fresh = await this.readSteps(reader, Math.min(since, window), step, refs, add);

    const oldest = wallTime() - 1000 * window;
    const newest = fresh[0]?.start ?? Infinity;
    const kept = last
      ? this.steps.filter(({ start, end }) => start >= oldest && end <= newest)
      : [];
    this.steps = [...kept, ...fresh];
    return withoutBlanks(this.steps);
  }

  private async readSteps(
    reader: Reader,
    window: number,
    step: number,
    refs: readonly SeriesRef[],
    add: (sum: Sum, row: MergedRow) => void,
  ): Promise<Step<Sum>[]> {
    let steps: Map<number, Step<Sum>> | undefined;
    for await (const batch of reader.steps({ ...this.scope, window }, step, refs)) {
      const finished = batch.filter(({ complete }) => complete);
      steps ??= new Map(finished.map(({ start, end }) => [start, { start, end }]));
      // Time passes between batches: a step counts only if all of them have it.
      for (const start of steps.keys()) if (start < (batch[0]?.start ?? 0)) steps.delete(start);
      for (const { start, rows } of finished) {
        const found = steps.get(start);
        if (found) for (const row of rows) add((found.sum ??= this.createSum()), row);
      }
    }
    return [...(steps?.values() ?? [])];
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
