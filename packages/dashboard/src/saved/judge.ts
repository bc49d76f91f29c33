import { quantile, type BinnedTable } from '@statman/core';

// Two runs of one program differ by chance, and by what else the machine was doing. A change counts
// only if neither explains it. docs/reference/saved-runs.md gives these rules in words.

export type Figure = 'errors' | 'median' | 'p99';

/** What one run shows of a route, a method or a query. */
export interface Observed {
  readonly calls: number;
  readonly failures: number;
  /** Its times in seconds: all of them, and those of each third of the run. */
  readonly times: BinnedTable;
  readonly thirds: readonly BinnedTable[];
}

const FEWEST_CALLS = 30;
/** A time must rise by `noise` seconds, or else by the factor `leap`, as a very short one can. */
const TIMES = {
  median: { q: 0.5, fewestCalls: FEWEST_CALLS, noise: 0.001, leap: 4 },
  p99: { q: 0.99, fewestCalls: 300, noise: 0.01, leap: Infinity },
};
/** Standard errors by which each quantile is moved towards the other. */
const MARGIN = 3;
/** The most that the chance of so many more failures may be. */
const CHANCE = 0.001;

/** The figures that became worse by more than `limit`, a fraction; `undefined` with too few calls to tell. */
export function judge(a: Observed, b: Observed, limit: number): Figure[] | undefined {
  if (Math.min(a.calls, b.calls) < FEWEST_CALLS) return undefined;
  const slower = (['median', 'p99'] as const).filter((name) => isSlower(a, b, limit, TIMES[name]));
  return failsMore(a, b, limit) ? ['errors', ...slower] : slower;
}

function isSlower(a: Observed, b: Observed, limit: number, rule: typeof TIMES.median): boolean {
  const { q, fewestCalls, noise, leap } = rule;
  const calls = Math.min(a.times.count, b.times.count);
  if (calls < fewestCalls) return false;
  const margin = MARGIN * Math.sqrt((q * (1 - q)) / calls);
  const before = quantile(a.times, Math.min(1, q + margin));
  const floor = before > 0 ? Math.min(before + noise, before * leap) : noise;
  const allowed = Math.max(before * (1 + limit), floor);
  // One stall, or a slow start, holds up many calls at once, and is still only one event.
  const thirds = b.thirds.filter(({ count }) => count > 0);
  const slow = thirds.filter((third) => quantile(third, q) > allowed);
  return quantile(b.times, q - margin) > allowed && 2 * slow.length > thirds.length;
}

/** Of all the failures, more are the second run's than it would have if it were just at the limit. */
function failsMore(a: Observed, b: Observed, limit: number): boolean {
  const failures = a.failures + b.failures;
  const expected = 1 / (1 + a.calls / (b.calls * (1 + limit)));
  const found = b.failures / failures;
  if (!(found > expected)) return false;
  // Chernoff's bound on a binomial's tail, which holds for the smallest counts too.
  const term = (p: number, q: number) => (p === 0 ? 0 : p * Math.log(p / q));
  return Math.exp(-failures * (term(found, expected) + term(1 - found, 1 - expected))) < CHANCE;
}
