import { Fold, type Chunk } from './chunk';
import type { FoldQueue } from './fold-queue';

const MAX_CHUNKS = 256;
const MIN_LOOSE_BYTES = 2 ** 20;
/** Folding rewrites the first chunk, so it waits for this many times its size in new ones. */
const LOOSE_RATIO = 4;

/**
 * A sum of chunks. Adding is cheap: they are folded into one only now and then. A fold adds up the
 * first chunks in their order, as a read does, so not even rounding tells whether it has happened.
 */
export class Pile {
  chunks: Chunk[] = [];
  bytes = 0;
  private folding: Fold | undefined;

  /** Folding leaves out the series that `isKept` refuses. */
  constructor(
    private readonly queue: FoldQueue,
    private readonly isKept?: (id: number) => boolean,
  ) {}

  add(chunk: Chunk): void {
    // Most piles only ever hold one, and `push` would make room for 17.
    if (this.chunks.length === 0) this.chunks = [chunk];
    else this.chunks.push(chunk);
    this.bytes += chunk.length;
    const limit = Math.max(MIN_LOOSE_BYTES, (1 + LOOSE_RATIO) * this.chunks[0]!.length);
    const fullness = Math.max(this.bytes / limit, this.chunks.length / MAX_CHUNKS);
    // Chunks that come faster than the queue gets its turns must not pile up without end.
    if (fullness >= 2 && this.chunks.length > 2 * (1 + LOOSE_RATIO)) this.fold(Infinity);
    else if (fullness >= 1) this.foldSoon();
  }

  foldSoon(): void {
    if (this.chunks.length > 1) this.queue.add(this);
  }

  /** Folds about `bytes` more, and says whether it is done. Until then the chunks stay as they are. */
  fold(bytes: number): boolean {
    if (this.chunks.length < 2) return true;
    const folding = (this.folding ??= new Fold(this.chunks, this.isKept));
    const sum = folding.advance(bytes);
    if (!sum) return false;
    this.folding = undefined;
    this.chunks = [sum].concat(this.chunks.slice(folding.chunkCount));
    this.bytes = this.chunks.reduce((total, { length }) => total + length, 0);
    return true;
  }

  clear(): void {
    this.chunks = [];
    this.bytes = 0;
    this.folding = undefined;
  }
}
