import { merge, type BinnedTable, type Moments } from '@statman/core';
import { binnedTable, DEFAULT_SCALE, emptyTable, mergeMoments } from '@statman/core/internal';

/** Spare buckets on either side, so that the counts seldom need to move. */
const MARGIN = 64;

/** The most buckets between the ends of the counts: 64 doublings at the default precision. */
const MAX_SPAN = 4096;

const EMPTY = emptyTable(DEFAULT_SCALE);
const NO_COUNTS = new Float64Array(0);

/**
 * The merge of thousands of tables. `merge` would build a large table for each small one, so the
 * usual kind, of the default precision and with no negative values, is counted in place.
 */
export class TableSum {
  /** The first table, and every unusual one. */
  private merged = EMPTY;
  private moments: Moments = EMPTY;
  private whole = true;
  private zero = 0;
  /** The count of the bucket `first + i` is at `i`. */
  private counts = NO_COUNTS;
  private first = 0;

  add(table: BinnedTable): void {
    if (table.count === 0) return;
    if (this.merged === EMPTY) this.merged = table;
    else if (this.makeRoom(table)) this.count(table);
    else this.merged = merge(this.merged, table);
  }

  get table(): BinnedTable {
    if (this.moments.count === 0) return this.merged;
    const positive = { indexes: [] as number[], counts: [] as number[] };
    this.counts.forEach((count, i) => {
      if (count === 0) return;
      positive.indexes.push(this.first + i);
      positive.counts.push(count);
    });
    const { moments, whole, zero } = this;
    const counted = binnedTable(moments, DEFAULT_SCALE, whole, zero, positive, EMPTY.negative);
    this.merged = merge(this.merged, counted);
    this.moments = EMPTY;
    this.counts = NO_COUNTS;
    this.zero = 0;
    return this.merged;
  }

  private count(table: BinnedTable): void {
    const { indexes, counts } = table.positive;
    for (let i = 0; i < indexes.length; i++) this.counts[indexes[i]! - this.first]! += counts[i]!;
    this.moments = mergeMoments(this.moments, table);
    this.whole &&= table.whole;
    this.zero += table.zero;
  }

  /** False for a table that cannot be counted in place. */
  private makeRoom({ scale, negative, positive: { indexes } }: BinnedTable): boolean {
    if (scale !== DEFAULT_SCALE || negative.indexes.length > 0 || indexes.length === 0)
      return false;
    const { counts, first } = this;
    const [lowest, highest] = [indexes[0]!, indexes.at(-1)!];
    if (lowest >= first && highest < first + counts.length) return true;
    const isNew = counts === NO_COUNTS;
    const start = Math.min(lowest - MARGIN, isNew ? Infinity : first);
    const end = Math.max(highest + MARGIN, isNew ? -Infinity : first + counts.length);
    if (end - start > MAX_SPAN) return false;
    this.counts = new Float64Array(end - start);
    if (!isNew) this.counts.set(counts, first - start);
    this.first = start;
    return true;
  }
}
