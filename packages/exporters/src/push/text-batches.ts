import type { Outcome, Reply } from '@statman/delivery';
import { TextWriter } from '../shared/text-writer';
import { SENT, type Batch } from './destination';
import type { Losses } from './losses';

/** Pieces of text: lines, or JSON values. Ours end in the character that divides them. */
export interface TextBatch extends Batch {
  /** Where in `body` each piece ends. */
  readonly ends: readonly number[];
  /** Whose export it is part of. */
  readonly node: string;
}

export interface BatchLimits {
  readonly maxBytes: number;
  readonly maxPieces?: number;
  /** A larger piece is dropped. By default the same as `maxBytes`. */
  readonly maxPieceBytes?: number;
}

/** Cuts the pieces that are written to it into batches. It keeps its memory between exports. */
export class BatchWriter extends TextWriter {
  private readonly ends: number[] = [];
  private pieces = 0;
  private node = '';
  private emit: ((batch: TextBatch) => void) | undefined;

  constructor(
    private readonly limits: BatchLimits,
    private readonly losses: Losses,
  ) {
    super();
  }

  begin(node: string, emit: (batch: TextBatch) => void): void {
    this.length = this.pieces = 0;
    this.node = node;
    this.emit = emit;
  }

  /** Writes the last of a piece. */
  endPiece(text: string): void {
    this.text(text);
    const { maxBytes, maxPieces, maxPieceBytes = maxBytes } = this.limits;
    const start = this.pieces === 0 ? 0 : this.ends[this.pieces - 1]!;
    if (this.length - start > maxPieceBytes) {
      this.length = start;
      this.losses.countTooLong(maxPieceBytes);
      return;
    }
    if (this.pieces === maxPieces || this.length > maxBytes) this.endBatch();
    this.ends[this.pieces++] = this.length;
  }

  /** Gives away the pieces that have ended. */
  endBatch(): void {
    const { pieces, node } = this;
    if (pieces === 0) return;
    const size = this.ends[pieces - 1]!;
    const body = Buffer.from(this.bytes.subarray(0, size));
    this.bytes.copyWithin(0, size, this.length);
    this.length -= size;
    this.pieces = 0;
    this.emit!({ body, pieces, ends: this.ends.slice(0, pieces), node });
  }
}

/** The pieces as a JSON array, with text on both sides. */
export function asJsonArray(before: string, { body }: TextBatch, after: string): Buffer {
  return Buffer.concat([Buffer.from(`${before}[`), body.subarray(0, -1), Buffer.from(`]${after}`)]);
}

/** What an HTTP status means. A back end may have its own rule for which failures `isRetried`. */
export function judgeByStatus(
  { status, reason, after }: Pick<Reply, 'status' | 'reason' | 'after'>,
  batch: TextBatch,
  isRetried = status === 408 || status === 429 || status >= 500,
): Outcome<TextBatch> {
  if (status < 300) return SENT;
  if (status === 413) return splitOrRefuse(batch, reason);
  return isRetried ? { result: 'retry', reason, after } : { result: 'refused', reason };
}

/** For a batch that was too large. */
function splitOrRefuse(batch: TextBatch, reason: string): Outcome<TextBatch> {
  const { body, pieces, ends, node } = batch;
  if (pieces === 1) return { result: 'refused', reason };
  const half = pieces >> 1;
  const cut = ends[half - 1]!;
  const laterEnds = ends.slice(half).map((end) => end - cut);
  const parts = [
    { body: body.subarray(0, cut), pieces: half, ends: ends.slice(0, half), node },
    { body: body.subarray(cut), pieces: pieces - half, ends: laterEnds, node },
  ];
  return { result: 'split', parts };
}
