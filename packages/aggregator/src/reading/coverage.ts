/** A stretch of time to read: the slots that start from `from` up to `to`. */
export interface Span {
  readonly from: number;
  readonly to: number;
  /** The time that it stands for. Slots and reports do not begin and end exactly there. */
  readonly start: number;
  readonly end: number;
  /** Of a range: where it was asked to end. That decides which runs were live, however wide the slot. */
  readonly asOf?: number;
}

/** How much of a span one run accounts for. */
export interface RunCoverage {
  /** The ms that its reports in the span cover. */
  readonly covered: number;
  /** The part of the span that it was running in. */
  readonly start: number;
  readonly end: number;
}

/**
 * The seconds to divide the sum of these runs' amounts by. That is the time that they covered, over
 * how many of them ran at once on average: so runs side by side add their rates, runs one after
 * another share theirs, and the time of a lost report counts for nothing. Never 0.
 */
export function secondsCovered(runs: readonly RunCoverage[]): number {
  let covered = 0;
  let longest = 0;
  let running = 0;
  let anyRunning = 0;
  let reached = -Infinity;
  for (const run of runs.toSorted((a, b) => a.start - b.start)) {
    covered += run.covered;
    longest = Math.max(longest, run.covered);
    running += run.end - run.start;
    anyRunning += Math.max(0, run.end - Math.max(run.start, reached));
    reached = Math.max(reached, run.end);
  }
  return Math.max(1, running > 0 ? covered / (running / anyRunning) : longest) / 1000;
}
