import type { BinnedTable } from '@statman/core';
import { ByteReader, ByteWriter } from '../wire/bytes';
import { isEmpty, writeTable } from '../wire/tables';
import { sumTables } from './table-sum';

/**
 * What counters and histograms gained over some time, packed off the JavaScript heap and never
 * changed. Its entries ascend by series id: a varint of twice the step in id, plus 1 for a table;
 * then a number, or a table behind its length.
 */
export type Chunk = Buffer;

export type Amount = number | BinnedTable;

export interface Change {
  readonly id: number;
  readonly amount: Amount;
}

/** A long chunk has a mark after every so many entries, from which a reader can start. */
const MARK_EVERY = 256;

/** Pairs of a series id and the place where its entry ends. */
const marksOf = new WeakMap<Chunk, readonly number[]>();

/** Takes entries in ascending order of id. */
class ChunkWriter {
  private readonly writer: ByteWriter;
  private previous = 0;
  private entries = 0;
  private readonly marks: number[] = [];

  constructor(capacity?: number) {
    this.writer = new ByteWriter(capacity);
  }

  write(id: number, amount: Amount): void {
    const { writer } = this;
    this.begin(id, typeof amount !== 'number');
    if (typeof amount === 'number') {
      writer.number(amount);
      return;
    }
    const start = writer.startSection();
    writeTable(writer, amount);
    writer.endSection(start);
  }

  /** Writes the cursor's table as it is, and moves the cursor on. */
  copyTable(cursor: Cursor): void {
    this.begin(cursor.id, true);
    this.writer.copy(cursor.bytes, cursor.at - 4, cursor.end);
    cursor.skipTo(cursor.id + 1);
  }

  /** The writer is empty again. */
  take(): Chunk {
    const chunk = this.writer.take();
    if (this.marks.length > 0) marksOf.set(chunk, this.marks.splice(0));
    this.previous = this.entries = 0;
    return chunk;
  }

  private begin(id: number, isTable: boolean): void {
    if (++this.entries % MARK_EVERY === 0) this.marks.push(this.previous, this.writer.length);
    this.writer.varint(2 * (id - this.previous) + (isTable ? 1 : 0));
    this.previous = id;
  }
}

/** Only one report is packed at a time. */
const packer = new ChunkWriter();

/** `undefined` if nothing was gained. Each id appears once in `changes`, which this sorts. */
export function pack(changes: Change[]): Chunk | undefined {
  let hasGained = false;
  for (const { id, amount } of changes.sort((a, b) => a.id - b.id)) {
    if (typeof amount === 'number' ? amount === 0 : isEmpty(amount)) continue;
    packer.write(id, amount);
    hasGained = true;
  }
  return hasGained ? packer.take() : undefined;
}

/** A reader that stands at the amount of one entry. Past the last, `id` is infinite. */
class Cursor extends ByteReader {
  id = 0;
  isTable = false;
  /** Where the table ends. */
  end = 0;

  constructor(chunk: Chunk) {
    super(chunk);
    this.next();
  }

  /** Call once the amount has been read. */
  next(): void {
    if (this.remaining === 0) {
      this.id = Infinity;
      return;
    }
    const head = this.varint();
    this.isTable = (head & 1) === 1;
    this.id += Math.floor(head / 2);
    if (this.isTable) this.end = (this.sectionLength() + this.at) | 0;
  }

  skipTo(id: number): void {
    if (id - this.id > MARK_EVERY) this.jumpTowards(id);
    while (this.id < id) {
      if (this.isTable) this.at = this.end;
      else this.number();
      this.next();
    }
  }

  private jumpTowards(id: number): void {
    const marks = marksOf.get(this.bytes) ?? [];
    let i = marks.length - 2;
    while (i >= 0 && marks[i]! >= id) i -= 2;
    if (i < 0 || marks[i]! < this.id) return;
    this.id = marks[i]!;
    this.at = marks[i + 1]!;
    this.next();
  }
}

/** Reads many chunks as one. Ask for series in ascending order of id. */
export class Scan {
  protected readonly cursors: Cursor[];

  constructor(chunks: readonly Chunk[]) {
    this.cursors = chunks.map((chunk) => new Cursor(chunk));
  }

  amountOf(id: number): Amount | undefined {
    const found = this.cursorsAt(id);
    return found.length === 0 ? undefined : sum(found);
  }

  protected cursorsAt(id: number): Cursor[] {
    const found: Cursor[] = [];
    for (const cursor of this.cursors) {
      cursor.skipTo(id);
      if (cursor.id === id) found.push(cursor);
    }
    return found;
  }
}

/** What an entry costs to fold, beside the bytes of its table, as so many bytes. */
const ENTRY_WORK = 8;

/** Adds chunks up into one, a part at a time. Leaves out the series that `isKept` refuses. */
export class Fold extends Scan {
  readonly chunkCount: number;
  private readonly writer: ChunkWriter;

  constructor(
    chunks: readonly Chunk[],
    private readonly isKept?: (id: number) => boolean,
  ) {
    super(chunks);
    this.chunkCount = chunks.length;
    this.writer = new ChunkWriter(2 * chunks[0]!.length);
  }

  /** Reads about `bytes` more. Gives the sum once it has read all. */
  advance(bytes: number): Chunk | undefined {
    const { cursors, writer } = this;
    for (let id = this.lowestId(); id !== Infinity; id = this.lowestId()) {
      if (bytes <= 0) return undefined;
      const found = this.cursorsAt(id);
      bytes -= cursors.length;
      for (const { isTable, at, end } of found) bytes -= ENTRY_WORK + (isTable ? end - at : 0);
      if (this.isKept?.(id) === false) for (const cursor of found) cursor.skipTo(id + 1);
      else if (found.length === 1 && found[0]!.isTable) writer.copyTable(found[0]!);
      else writer.write(id, sum(found));
    }
    return writer.take();
  }

  private lowestId(): number {
    let lowest = Infinity;
    for (const { id } of this.cursors) if (id < lowest) lowest = id;
    return lowest;
  }
}

/** Adds up the entries that the cursors stand at, and moves them on. */
function sum(cursors: readonly Cursor[]): Amount {
  let amount: Amount = 0;
  if (cursors[0]!.isTable) amount = sumTables(cursors);
  else for (const cursor of cursors) amount += cursor.number();
  for (const cursor of cursors) cursor.next();
  return amount;
}
