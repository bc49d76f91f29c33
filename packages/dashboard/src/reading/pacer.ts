import { now, Slice } from '@statman/core/internal';

/** Splits long work into slices, and knows how long they took. */
export class Pacer {
  isCancelled = false;
  private readonly slice = new Slice();
  private sliceStart = now();
  private earlierSlices = 0;

  /** The ms for which the work has held the event loop, as of now. */
  get busyTime(): number {
    return this.earlierSlices + now() - this.sliceStart;
  }

  /** Call between small pieces of work. Throws once the work has been cancelled. */
  async breathe(): Promise<void> {
    if (this.slice.isOver) {
      this.earlierSlices = this.busyTime;
      await this.slice.next();
      this.sliceStart = now();
    }
    if (this.isCancelled) throw new Error('the read was cancelled');
  }

  cancel(): void {
    this.isCancelled = true;
  }

  async *batches<T>(items: readonly T[], size: number): AsyncGenerator<T[]> {
    for (let at = 0; at < items.length; at += size) {
      await this.breathe();
      yield items.slice(at, at + size);
    }
  }
}
