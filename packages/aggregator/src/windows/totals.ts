import type { Metric, Report } from '@statman/core';
import { isLevel, withValue } from '@statman/core/internal';
import { nameOf, type Name } from '../wire/names';
import type { Series } from './catalog';
import { Scan } from './chunk';
import { mergeLevels } from './levels';
import { nothing } from './rows';
import type { Store } from './store';

/** Counters and histograms since the store began, and then the levels of live nodes. */
export function readTotals(store: Store, now: number, wanted?: ReadonlySet<Series>): Metric[] {
  const scan = new Scan(store.totals.chunks);
  const totals: Metric[] = [];
  for (const { id, name, isGone } of wanted ?? store.catalog.byId.values()) {
    if (!isGone && !isLevel(name)) totals.push(withValue(name, scan.amountOf(id) ?? nothing(name)));
  }
  return totals.concat(readLevels(store, now, wanted));
}

export function readLevels(
  store: Store,
  now: number,
  wanted?: ReadonlySet<Series>,
): Report['levels'] {
  const live = store.nodes.flat().filter((run) => store.isLive(run, now));
  const rows: Metric[] = [];
  for (const [{ name }, levels] of mergeLevels(live, wanted)) {
    for (const { value, nodes } of levels) {
      rows.push(withValue(name.upDown || name.merge ? name : withNode(name, nodes[0]!), value));
    }
  }
  return rows as Report['levels'];
}

/** Keeps apart the gauges of different nodes, where rows have no node of their own. */
function withNode(name: Name, node: string): Name {
  const label = Object.hasOwn(name.labels, 'node') ? 'statman.node' : 'node';
  return nameOf(name, { ...name.labels, [label]: node });
}
