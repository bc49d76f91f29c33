import { ChunkSum, type Chunk } from '@statman/delivery';
import { FINEST_WIDTH, floorTo, USUAL_TIERS, type AmountSlot, type Timeline } from './timeline';

/** A slot has been folded this many ms after it began: it is over at one sweep, and done by the next. */
const FOLDING_TIME = 3 * FINEST_WIDTH;
/** The first tier in which slots are joined. */
const JOINED = USUAL_TIERS.at(-1)!;

/**
 * What every series has gained since the aggregator began. It takes each slot of the merged timeline
 * once that has been folded, so the reports of many nodes are added up only once. Until it is first
 * read, it even waits for slots to be joined, as it then has a fifth as many to add up.
 */
export class Totals {
  private readonly sum: ChunkSum;
  /** The slots that start before this are in `sum`. No later slot is ever joined with one of them. */
  private takenUntil = -Infinity;
  private isEager = false;

  constructor(
    private readonly merged: Timeline<AmountSlot>,
    isKept: (series: number) => boolean,
  ) {
    this.sum = new ChunkSum({ isKept });
  }

  read(): readonly Chunk[] {
    this.isEager = true;
    const waiting = this.merged.between(this.takenUntil, Infinity);
    return [this.sum, ...waiting].flatMap(({ chunks }) => chunks);
  }

  /** Adds a chunk to a slot of the merged timeline and, unless it is replayed, to the totals. */
  addThrough(slot: AmountSlot, chunk: Chunk, isReplayed: boolean): void {
    if (isReplayed) this.takeJoinedUntil(slot.start + slot.width);
    else if (slot.start < this.takenUntil) this.sum.add(chunk);
    slot.add(chunk);
  }

  /** Call before the timeline is compacted, which joins slots and drops those before `horizon`. */
  takeSlots(now: number, horizon: number): void {
    const joinedUntil = now - JOINED.age - 2 * JOINED.width - FOLDING_TIME;
    this.takeJoinedUntil(Math.max(horizon, joinedUntil));
    if (!this.isEager) return;
    // It catches up over several sweeps: a minute's slots at once would be folded without a pause.
    const next = floorTo(this.takenUntil, JOINED.width) + 2 * JOINED.width;
    this.takeUntil(Math.min(next, now - FOLDING_TIME));
  }

  /** Goes on to the end of the slot that `time` will lie in. */
  private takeJoinedUntil(time: number): void {
    this.takeUntil(-floorTo(-time, JOINED.width));
  }

  private takeUntil(time: number): void {
    if (time <= this.takenUntil) return;
    for (const { chunks } of this.merged.between(this.takenUntil, time))
      for (const chunk of chunks) this.sum.add(chunk);
    this.takenUntil = time;
  }
}
