import { processTime } from '../thread/clock';
import { describeSeries } from '../model/descriptor';
import { DROPPED_KEY } from '../base/limits';
import { toValue, type Amount } from '../maths/amount';
import { DistributionBuffer } from '../maths/distribution-buffer';
import type { Metric } from '../model/metric';
import { isPauseDue, type Steps } from '../thread/slices';
import { belongsTo } from './cells';
import { isLive, recordOf } from './entries';
import { reclaimCells } from './housekeeping';
import { findSeries, KnownSeries } from './known-series';
import * as L from '../memory/layout';
import { comesAfter, removalCount } from './leases';
import { i32, i64 } from '../memory/memory';
import { expiryOf, hasExpired, removedAt, removeSeries, wasDiscarded } from './registration';
import { readCounter, readGauge, readHistogram } from './values';

export interface Census {
  readonly live: readonly KnownSeries[];
  /** Those whose cells are still there, and will get no more values. */
  readonly removed: readonly KnownSeries[];
  /** Removed during this census, which may have missed cells of theirs. The next will have them. */
  readonly leaving: readonly KnownSeries[];
}

/** The latest census, if all its series were live, and what would make it out of date. */
let settled:
  | { census: Census; version: number; mortal: KnownSeries[]; dropped: KnownSeries | undefined }
  | undefined;

/**
 * Tidies the table, and lists its series with their descriptors up to date. While they stay the
 * same, it gives the same object without looking at them.
 */
export function* takeCensus(): Steps<Census> {
  reclaimCells();
  const time = processTime();
  const removals = removalCount();
  const version = Atomics.load(i32, L.CENSUS_VERSION);
  const dropped = Atomics.load(i64, L.DROPPED) > 0 ? droppedSeries() : undefined;
  if (settled?.version === version && settled.dropped === dropped) {
    if (!settled.mortal.some((series) => hasExpired(series, time))) return settled.census;
  }
  const census: Record<keyof Census, KnownSeries[]> = { live: [], removed: [], leaving: [] };
  const mortal = [];
  const found = yield* findSeries();
  for (let i = 0; i < found.length; i++) {
    if (isPauseDue(i)) yield;
    const series = found[i]!;
    const expired = hasExpired(series, time);
    if (expired) removeSeries(series);
    const isGone = !isLive(series);
    if ((isGone && wasDiscarded(series)) || !series.refresh()) continue;
    if (series.declaration?.expireAfter || expiryOf(series) < Infinity) mortal.push(series);
    if (!isGone) census.live.push(series);
    else if (expired || !comesAfter(removedAt(series), removals)) census.removed.push(series);
    else census.leaving.push(series);
  }
  settled = census.live.length === found.length ? { census, version, mortal, dropped } : undefined;
  if (dropped) census.live.push(dropped);
  return census;
}

let buffer: DistributionBuffer | undefined;

/** As `readAmount`, as plain data. */
export function readValue(series: KnownSeries): Metric['value'] | undefined {
  const amount = readAmount(series, (buffer ??= new DistributionBuffer()));
  return amount === undefined ? undefined : toValue(amount);
}

/** The value since the series began. `undefined` if it was removed, and a cell has been freed. */
export function readAmount(series: KnownSeries, into: DistributionBuffer): Amount | undefined {
  if (series.seat === NO_SEAT) return Number(Atomics.load(i64, L.DROPPED));
  const { cells, descriptor } = series;
  if (!holdsCells(series)) return undefined;
  let value;
  if (descriptor.type === 'counter') value = readCounter(cells);
  else if (descriptor.type === 'gauge') value = readGauge(recordOf(series), cells);
  else value = readHistogram(series, into);
  return holdsCells(series) ? value : undefined;
}

function holdsCells(series: KnownSeries): boolean {
  for (const cell of series.cells) if (!belongsTo(cell, series)) return false;
  return series.cells.length > 0;
}

const NO_SEAT = 0;
let dropCounter: KnownSeries | undefined;

/** This count is in the header, so that it works when the table is full. A reset begins a new one. */
function droppedSeries(): KnownSeries {
  if (dropCounter && dropCounter.state === i32[L.RESETS]) return dropCounter;
  dropCounter = new KnownSeries(NO_SEAT, i32[L.RESETS]!);
  const description = 'Values that statman could not record';
  dropCounter.descriptor = describeSeries({ key: DROPPED_KEY, type: 'counter', description }, {});
  return dropCounter;
}
