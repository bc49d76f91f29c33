import { beginSum, type DistributionSum, isPauseDue } from '@statman/core/internal/reading';
import { type Steps, ByteReader, ByteWriter } from '@statman/core/internal/reading';
import { readDistribution, saysEmpty, writeDistribution } from '@statman/core/internal/reading';
import { FrameCursor, type Amount, type Frame } from '@statman/core/internal/reading';
import { Spare } from './spare';

/**
 * What counters and histograms gained over some time, off the JavaScript heap and never changed.
 * Its owner numbers the series, and entries ascend by that number. Each is a varint of twice the
 * step from the one before, plus 1 for a histogram; then a number, or a length and a distribution.
 */
export type Chunk = Uint8Array;

/** A long chunk has a mark after every so many entries, from which a reader can start. */
const MARK_EVERY = 256;

/** A series in more chunks than this takes long enough to be a step of a fold by itself. */
const FEW_CHUNKS = 32;

/** Pairs of a series' number and the place where its entry ends. */
const marksOf = new WeakMap<Chunk, readonly number[]>();

/** Chunks of the same series add up to far less than their bytes. */
const MAX_FIRST_CAPACITY = 2 ** 19;

const spareWriter = /* @__PURE__ */ new Spare<ByteWriter>();

/** Takes entries in ascending order of number. */
class ChunkWriter {
  private previous = 0;
  private entries = 0;
  private readonly marks: number[] = [];
  private readonly writer: ByteWriter;

  constructor(capacity: number) {
    this.writer = spareWriter.take() ?? new ByteWriter(Math.min(capacity, MAX_FIRST_CAPACITY));
  }

  write(series: number, amount: Amount): void {
    const { writer } = this;
    this.begin(series, typeof amount !== 'number');
    if (typeof amount === 'number') {
      writer.number(amount);
      return;
    }
    const start = writer.startSection();
    amount.centre();
    writeDistribution(writer, amount);
    writer.endSection(start);
  }

  /** Writes the distribution that a cursor stands at, as it is. */
  copy(series: number, cursor: ChunkCursor | FrameCursor): void {
    this.begin(series, true);
    this.writer.varint(cursor.end - cursor.at);
    this.writer.copy(cursor, cursor.at, cursor.end);
  }

  finish(): Chunk {
    const chunk = this.writer.take();
    spareWriter.giveBack(this.writer);
    if (this.marks.length > 0) marksOf.set(chunk, this.marks);
    return chunk;
  }

  private begin(series: number, isDistribution: boolean): void {
    if (++this.entries % MARK_EVERY === 0) this.marks.push(this.previous, this.writer.length);
    this.writer.varint(2 * (series - this.previous) + (isDistribution ? 1 : 0));
    this.previous = series;
  }
}

const spareNumbers = /* @__PURE__ */ new Spare<Float64Array>();

/** Collects the changes of a frame under the receiver's own numbers, from 1, for their series. */
export class ChunkPacker {
  /** By row; 0 for a row that is left out. It may be longer than the frame. */
  private readonly numbers: Float64Array;
  private last = 0;
  private isAscending = true;

  constructor(private readonly frame: Frame) {
    const rows = frame.descriptors.length;
    const spare = spareNumbers.take();
    this.numbers =
      spare && spare.length >= rows ? spare.fill(0, 0, rows) : new Float64Array(2 * rows);
  }

  /** Takes the change of the cursor's row, unless it is nothing. Gives whether it did. */
  add(series: number, cursor: FrameCursor): boolean {
    const { descriptor, bytes, at, change } = cursor;
    // Rounding in a sum of fractions can give a counter a step back, which a total must not take.
    const isGain = descriptor.upDown ? change !== 0 : change > 0;
    if (descriptor.type === 'histogram' ? saysEmpty(bytes[at]!) : !isGain) return false;
    this.isAscending &&= this.last < series;
    this.numbers[cursor.row] = this.last = series;
    return true;
  }

  /** `undefined` if nothing was gained. Rows under one number are added up. Call it once. */
  finish(): Chunk | undefined {
    const { descriptors } = this.frame;
    const { numbers } = this;
    // Nothing here pauses, so nobody can take it before the end.
    spareNumbers.giveBack(numbers);
    if (this.last === 0) return undefined;
    const writer = new ChunkWriter(this.frame.bytes.length);
    const cursor = new FrameCursor(this.frame);
    if (this.isAscending) {
      for (let row = 0; row < descriptors.length; row++) this.copy(writer, cursor, row);
    } else {
      const rows = descriptors.map((_, row) => row).sort((a, b) => numbers[a]! - numbers[b]!);
      for (let from = 0, to = 1; from < rows.length; from = to++) {
        const series = numbers[rows[from]!]!;
        while (series !== 0 && to < rows.length && numbers[rows[to]!] === series) to++;
        if (to > from + 1) writer.write(series, sumOf(cursor, rows.slice(from, to)));
        else this.copy(writer, cursor, rows[from]!);
      }
    }
    return writer.finish();
  }

  private copy(writer: ChunkWriter, cursor: FrameCursor, row: number): void {
    const series = this.numbers[row]!;
    if (series === 0) return;
    cursor.moveTo(row);
    if (cursor.descriptor.type === 'histogram') writer.copy(series, cursor);
    else writer.write(series, cursor.change);
  }
}

function sumOf(cursor: FrameCursor, rows: readonly number[]): Amount {
  let sum: DistributionSum | undefined;
  let total = 0;
  for (const row of rows) {
    cursor.moveTo(row);
    if (cursor.descriptor.type !== 'histogram') total += cursor.change;
    else (sum ??= beginSum()).add(readDistribution(cursor, sum.part));
  }
  return sum ? sum.take() : total;
}

/** The series of a cursor that is past the last entry. */
const END = -1;

/** Stands at the amount of one entry. */
class ChunkCursor extends ByteReader {
  series = 0;
  isDistribution = false;
  /** Where the distribution ends. */
  end = 0;

  constructor(chunk: Chunk) {
    super(chunk);
    this.next();
  }

  /** Call once the amount has been read. */
  next(): void {
    if (this.at === this.bytes.length) {
      this.series = END;
      return;
    }
    const head = this.varint();
    this.isDistribution = (head & 1) === 1;
    this.series += Math.floor(head / 2);
    if (this.isDistribution) this.end = (this.varint() + this.at) | 0;
  }

  skipEntry(): void {
    if (this.isDistribution) this.at = this.end;
    else this.number();
    this.next();
  }

  /** Moves on to the series or past it, and gives whether the chunk has it. */
  seek(series: number): boolean {
    if (this.series === END) return false;
    if (series - this.series > MARK_EVERY) this.jumpTowards(series);
    while (this.series < series && this.series !== END) this.skipEntry();
    return this.series === series;
  }

  private jumpTowards(series: number): void {
    const marks = marksOf.get(this.bytes) ?? [];
    let i = marks.length - 2;
    while (i >= 0 && marks[i]! >= series) i -= 2;
    if (i < 0 || marks[i]! < this.series) return;
    this.series = marks[i]!;
    this.at = marks[i + 1]!;
    this.next();
  }
}

export interface FoldOptions {
  /** The series that it refuses are left out. */
  readonly isKept?: (series: number) => boolean;
  /** For a reader that would coarsen a distribution which spans more buckets: it may be kept so. */
  readonly maxSpan?: number;
}

/** Reads many chunks as one. Ask for series in ascending order of number. */
export class ChunkReader {
  private readonly cursors: ChunkCursor[];

  constructor(chunks: readonly Chunk[]) {
    this.cursors = chunks.map((chunk) => new ChunkCursor(chunk));
  }

  /** What the series gained, if anything. */
  read(series: number): Amount | undefined {
    let total: number | undefined;
    let sum: DistributionSum | undefined;
    let parts = 0;
    for (const cursor of this.cursors) {
      if (!cursor.seek(series)) continue;
      if (cursor.isDistribution) {
        sum ??= beginSum();
        // Each is added when the next is found, so that a lone one needs no adding.
        if (parts++ > 0) sum.add(sum.part);
        readDistribution(cursor, sum.part);
      } else {
        total = (total ?? 0) + cursor.number();
      }
      cursor.next();
    }
    if (!sum || parts === 1) return sum?.part ?? total;
    sum.add(sum.part);
    return sum.take();
  }

  /** As `read`, but adds a histogram's gain to `sum`. Gives the count of values, or the amount. */
  addTo(series: number, sum: DistributionSum): number {
    let total = 0;
    for (const cursor of this.cursors) {
      if (!cursor.seek(series)) continue;
      if (cursor.isDistribution) sum.add(readDistribution(cursor, sum.part));
      total += cursor.isDistribution ? sum.part.count : cursor.number();
      cursor.next();
    }
    return total;
  }

  /** Adds the chunks up into one. */
  *fold({ isKept, maxSpan = Infinity }: FoldOptions): Steps<Chunk> {
    const writer = new ChunkWriter(this.cursors.reduce((all, { bytes }) => all + bytes.length, 0));
    for (let turn = 0; ; turn++) {
      let first: ChunkCursor | undefined;
      let isAlone = true;
      for (const cursor of this.cursors) {
        if (cursor.series === END || (first && cursor.series > first.series)) continue;
        isAlone = cursor.series !== first?.series;
        if (isAlone) first = cursor;
      }
      if (!first) break;
      const { series } = first;
      if (isKept?.(series) === false) {
        for (const cursor of this.cursors) cursor.seek(series + 1);
      } else if (isAlone && first.isDistribution) {
        writer.copy(series, first);
        first.skipEntry();
      } else {
        const amount = this.read(series)!;
        if (typeof amount !== 'number') amount.coarsenToFit(maxSpan);
        writer.write(series, amount);
      }
      if (this.cursors.length > FEW_CHUNKS || isPauseDue(turn)) yield;
    }
    return writer.finish();
  }
}
