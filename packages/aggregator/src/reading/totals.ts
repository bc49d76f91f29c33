import { addLabel, ChunkReader } from '@statman/delivery';
import { describeSeries, FrameWriter, isLevel, nothingFor } from '@statman/core/internal/reading';
import type { Descriptor, Frame, Steps } from '@statman/core/internal/reading';
import type { Series } from '../windows/catalog';
import { mergeLevels } from '../windows/levels';
import type { Store } from '../windows/store';

/** Each row's change is a total: of counters and histograms first, and then the live nodes' levels. */
export function* totalsFrame(store: Store, now: number, wanted: readonly Series[]): Steps<Frame> {
  const writer = new FrameWriter();
  const amounts = new ChunkReader(store.totals.read());
  for (const series of wanted) {
    const { number, descriptor, scale, isGone } = series;
    if (isGone || isLevel(descriptor)) continue;
    let total = amounts.read(number);
    if (typeof total === 'number') total = neverLower(series, total);
    else if (total && total.min >= 0) total.sum = neverLower(series, total.sum);
    writer.add(withServiceLabel(descriptor), total ?? nothingFor(descriptor, scale));
    yield;
  }
  yield* visitLevels(store, now, wanted, (descriptor, level) => {
    writer.add(withServiceLabel(descriptor), level);
  });
  return writer.finish();
}

/**
 * Folding adds the same fractions in another order, which can round a total down. Prometheus would
 * take that for a restart, and count the whole total as new.
 */
function neverLower(series: Series, total: number): number {
  const { highestTotal } = series;
  series.highestTotal = Math.max(highestTotal, total);
  // A read that paused while a later one ran is really lower.
  return total < highestTotal * (1 - 1e-9) ? total : series.highestTotal;
}

/** The levels of the live nodes. A gauge without a rule has a row for each, with a `node` label. */
export function* visitLevels(
  store: Store,
  now: number,
  wanted: readonly Series[],
  visit: (descriptor: Descriptor, level: number) => void,
): Steps {
  const live = store.nodes.all.flat().filter((run) => store.isLive(run, now));
  const leveled = new Set(wanted.filter(({ descriptor }) => isLevel(descriptor)));
  for (const [{ descriptor }, levels] of yield* mergeLevels(live, leveled)) {
    const isMerged = descriptor.upDown ?? descriptor.merge;
    for (const { value, nodes } of levels) {
      visit(
        isMerged ? descriptor : withLabel(descriptor, 'node', nodes[0]!, descriptor.service),
        value,
      );
      yield;
    }
  }
}

function withServiceLabel(descriptor: Descriptor): Descriptor {
  const { service } = descriptor;
  return service === undefined ? descriptor : withLabel(descriptor, 'service', service, undefined);
}

function withLabel(
  series: Descriptor,
  name: string,
  value: string,
  service: string | undefined,
): Descriptor {
  return describeSeries({ ...series, service }, addLabel(series.labels, name, value));
}
