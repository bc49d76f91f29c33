import { findEntry } from './directory';
import { isLive, type Entry } from './entries';
import { isCounted, liveSeries, metricOf, seriesCountOf } from './registration';

// The table has no list of a metric's series. Each thread remembers those that it has met, and
// searches the whole directory only if the metric's count shows that there are others.

const SLACK = 16;

/** By the metric's seat: the state of each series, by its seat. Some may have gone. */
const met = new Map<number, Map<number, number>>();

export function noteSeries(metric: Entry, { seat, state }: Entry): void {
  let states = met.get(metric.seat);
  if (states && states.size > 2 * seriesCountOf(metric) + SLACK) liveAmong(states);
  if (!states) met.set(metric.seat, (states = new Map<number, number>()));
  states.set(seat, state);
}

/** The metric's live series. `ids` are those of any that are never noted or never counted. */
export function seriesOf(metric: Entry, ids: readonly string[]): Entry[] {
  // First, so that it includes every series that is found alive below.
  const count = seriesCountOf(metric);
  for (const series of ids.map(findEntry)) if (series) noteSeries(metric, series);
  const isOwn = (series: Entry): boolean => metricOf(series).seat === metric.seat;
  const known = liveAmong(met.get(metric.seat)).filter(isOwn);
  if (known.filter(isCounted).length >= count) return known;
  const all = liveSeries().filter(isOwn);
  for (const series of all) noteSeries(metric, series);
  return all;
}

/** Forgets the others. */
function liveAmong(states: Map<number, number> | undefined): Entry[] {
  const live: Entry[] = [];
  states?.forEach((state, seat) => {
    if (isLive({ seat, state })) live.push({ seat, state });
    else states.delete(seat);
  });
  return live;
}
