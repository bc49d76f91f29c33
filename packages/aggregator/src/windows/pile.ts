import { Scan, type Chunk } from './chunk';

const MAX_CHUNKS = 256;
const MIN_LOOSE_BYTES = 2 ** 20;
/** Folding rewrites the first chunk, so it waits for this many times its size in new ones. */
const LOOSE_RATIO = 4;

/** A sum of chunks. Adding is cheap: they are folded into one only now and then. */
export class Pile {
  chunks: Chunk[] = [];
  bytes = 0;

  /** Folding leaves out the series that `isKept` refuses. */
  constructor(private readonly isKept?: (id: number) => boolean) {}

  add(chunk: Chunk): void {
    // Most piles only ever hold one, and `push` would make room for 17.
    if (this.chunks.length === 0) this.chunks = [chunk];
    else this.chunks.push(chunk);
    this.bytes += chunk.length;
    const limit = Math.max(MIN_LOOSE_BYTES, (1 + LOOSE_RATIO) * this.chunks[0]!.length);
    if (this.bytes > limit || this.chunks.length >= MAX_CHUNKS) this.fold();
  }

  fold(): void {
    if (this.chunks.length < 2) return;
    const chunk = new Scan(this.chunks).fold(this.isKept);
    this.chunks = [chunk];
    this.bytes = chunk.length;
  }

  clear(): void {
    this.chunks = [];
    this.bytes = 0;
  }
}
