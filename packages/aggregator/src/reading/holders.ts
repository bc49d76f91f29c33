import type { Steps } from '@statman/core/internal/reading';
import type { Series } from '../windows/catalog';
import type { NodeRun } from '../windows/node-run';

/**
 * The runs that have a series or had it, the last first. Series that the same runs have share one
 * list, so that what follows from it is worked out once for them all.
 */
export class Holders {
  private longer: Holders | undefined;

  constructor(
    readonly run?: NodeRun,
    readonly removedAt = Infinity,
    readonly rest?: Holders,
  ) {}

  with(run: NodeRun, removedAt: number): Holders {
    const { longer } = this;
    if (longer?.run === run && longer.removedAt === removedAt) return longer;
    return (this.longer = new Holders(run, removedAt, this));
  }
}

/** The holders of each series, in time that follows the fewer of a run's series and those wanted. */
export function* findHolders(
  wanted: readonly Series[],
  runs: readonly NodeRun[],
): Steps<Holders[]> {
  const none = new Holders();
  const holders = wanted.map(() => none);
  for (const run of runs) {
    const { kept, removed } = run.series;
    let count = 0;
    for (const place of placesToSearch([run], wanted) ?? wanted.keys()) {
      const series = wanted[place];
      const removedAt = series && (kept.has(series) ? Infinity : removed.get(series));
      if (removedAt !== undefined) holders[place] = holders[place]!.with(run, removedAt);
      if (count++ % 256 === 0) yield;
    }
  }
  return holders;
}

/** Spares a read of each of many nodes a walk through the series of all the others. */
export function heldBy(runs: readonly NodeRun[], wanted: readonly Series[]): readonly Series[] {
  const places = placesToSearch(runs, wanted);
  if (!places) return wanted;
  return [...new Set(places)].sort((a, b) => a - b).flatMap((place) => wanted[place] ?? []);
}

/** Where the runs' series are in `wanted`; `undefined` if it is quicker to walk through that. */
function placesToSearch(runs: readonly NodeRun[], wanted: readonly Series[]): number[] | undefined {
  const size = runs.reduce((sum, { series }) => sum + series.kept.size + series.removed.size, 0);
  if (wanted.length <= 2 * size) return undefined;
  const held = runs.flatMap(({ series }) => [...series.kept, ...series.removed.keys()]);
  return held.map((series) => placeOf(series, wanted));
}

/** Past the end if it is not there. */
function placeOf(series: Series, sorted: readonly Series[]): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle]!.number < series.number) low = middle + 1;
    else high = middle;
  }
  return sorted[low] === series ? low : sorted.length;
}
