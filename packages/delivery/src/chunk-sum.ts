import { runAtOnce, Task, type Steps } from '@statman/core/internal/reading';
import { ChunkReader, type Chunk, type FoldOptions } from './chunk';

const MAX_CHUNKS = 256;
const MIN_LOOSE_BYTES = 2 ** 20;
/** Folding rewrites the first chunk, so it waits for this many times its size in new ones. */
const LOOSE_RATIO = 2;
/** So few bytes are folded in well under a ms, and so at once. */
const SMALL_BYTES = 2 ** 15;

/**
 * A sum of chunks. Adding is cheap: they are folded into one only now and then, in slices. `chunks`
 * is replaced and never changed, so a reader that has taken it sees one moment, however it pauses.
 */
export class ChunkSum {
  chunks: readonly Chunk[] = [];
  bytes = 0;
  private folding: Task | undefined;

  /** Adding starts no fold of fewer than `minChunks`, however large. */
  constructor(
    private readonly options?: FoldOptions,
    private readonly minChunks = 2,
  ) {}

  add(chunk: Chunk): void {
    this.chunks = this.chunks.concat([chunk]);
    this.bytes += chunk.length;
    const limit = Math.max(MIN_LOOSE_BYTES, (1 + LOOSE_RATIO) * this.chunks[0]!.length);
    const fullness = Math.max(this.bytes / limit, this.chunks.length / MAX_CHUNKS);
    if (fullness >= 1 && this.chunks.length >= this.minChunks) this.foldSoon();
    // Chunks that come faster than the fold gets its turns must not pile up without end.
    if (fullness >= 2 && this.chunks.length > 32) this.folding?.finish();
  }

  foldSoon(): void {
    if (this.chunks.length < 2 || this.folding?.isDone === false) return;
    if (this.bytes <= SMALL_BYTES) runAtOnce(this.fold());
    else this.folding = new Task(this.fold()).queue();
  }

  /** Folds now, and gives the one chunk. Nothing may be added until it is done. */
  *folded(): Steps<readonly Chunk[]> {
    this.folding?.cancel();
    if (this.chunks.length > 1) yield* this.fold();
    return this.chunks;
  }

  clear(): void {
    this.folding?.cancel();
    this.chunks = [];
    this.bytes = 0;
  }

  private *fold(): Steps {
    const { chunks } = this;
    const sum = yield* new ChunkReader(chunks).fold(this.options ?? {});
    this.chunks = [sum].concat(this.chunks.slice(chunks.length));
    this.bytes = this.chunks.reduce((total, { length }) => total + length, 0);
    this.folding = undefined;
  }
}
