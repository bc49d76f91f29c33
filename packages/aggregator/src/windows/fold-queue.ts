import { now, setTimer } from '@statman/core/internal';

/** How much is folded in one turn of the event loop: a few ms of work. */
const SLICE_BYTES = 2 ** 17;
/** The ms after which a fold no longer waits for its turns, so that memory stays bounded. */
const MAX_WAIT = 30_000;

interface Foldable {
  readonly bytes: number;
  fold(bytes: number): boolean;
}

/** Spreads long folds over turns of the event loop. It has a timer only while one is waiting. */
export class FoldQueue {
  /** With since when, oldest first. */
  private readonly waiting = new Map<Foldable, number>();
  private hasTimer = false;

  /** A small pile is folded at once. */
  add(pile: Foldable): void {
    if (pile.bytes <= SLICE_BYTES) pile.fold(Infinity);
    else if (!this.waiting.has(pile)) this.waiting.set(pile, now());
    this.schedule();
  }

  finishOverdue(): void {
    for (const [pile, since] of this.waiting) {
      if (now() - since < MAX_WAIT) return;
      pile.fold(Infinity);
      this.waiting.delete(pile);
    }
  }

  private schedule(): void {
    if (this.hasTimer || this.waiting.size === 0) return;
    this.hasTimer = true;
    setTimer(() => {
      this.hasTimer = false;
      const [pile] = this.waiting.keys();
      if (pile?.fold(SLICE_BYTES)) this.waiting.delete(pile);
      this.schedule();
    }, 1);
  }
}
