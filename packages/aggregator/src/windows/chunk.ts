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

/** Only one chunk is written at a time. */
const writer = new ByteWriter();

function writeEntry(step: number, amount: Amount): void {
  if (typeof amount === 'number') {
    writer.varint(2 * step);
    writer.number(amount);
    return;
  }
  writer.varint(2 * step + 1);
  const start = writer.startSection();
  writeTable(writer, amount);
  writer.endSection(start);
}

/** `undefined` if nothing was gained. Each id appears once in `changes`, which this sorts. */
export function pack(changes: Change[]): Chunk | undefined {
  let previous = 0;
  for (const { id, amount } of changes.sort((a, b) => a.id - b.id)) {
    if (typeof amount === 'number' ? amount === 0 : isEmpty(amount)) continue;
    writeEntry(id - previous, amount);
    previous = id;
  }
  return writer.length === 0 ? undefined : writer.take();
}

/** A reader that stands at the amount of one entry. Past the last, `id` is infinite. */
class Cursor extends ByteReader {
  id = 0;
  isTable = false;
  /** Where the table ends. */
  private end = 0;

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
    while (this.id < id) {
      if (this.isTable) this.at = this.end;
      else this.number();
      this.next();
    }
  }

  /** Writes this entry's table as it is. */
  copyTable(step: number): void {
    writer.varint(2 * step + 1);
    writer.copy(this.bytes, this.at - 4, this.end);
    this.at = this.end;
    this.next();
  }
}

/** Reads many chunks as one. Ask for series in ascending order of id. */
export class Scan {
  private readonly cursors: Cursor[];

  constructor(chunks: readonly Chunk[]) {
    this.cursors = chunks.map((chunk) => new Cursor(chunk));
  }

  amountOf(id: number): Amount | undefined {
    const found = this.cursorsAt(id);
    return found.length === 0 ? undefined : sum(found);
  }

  /** One chunk that holds the sum of all, for the series that `isKept` accepts. */
  fold(isKept?: (id: number) => boolean): Chunk {
    let previous = 0;
    for (let id = this.lowestId(); id !== Infinity; id = this.lowestId()) {
      if (isKept?.(id) === false) {
        for (const cursor of this.cursors) cursor.skipTo(id + 1);
        continue;
      }
      const found = this.cursorsAt(id);
      if (found.length === 1 && found[0]!.isTable) found[0]!.copyTable(id - previous);
      else writeEntry(id - previous, sum(found));
      previous = id;
    }
    return writer.take();
  }

  private lowestId(): number {
    let lowest = Infinity;
    for (const { id } of this.cursors) if (id < lowest) lowest = id;
    return lowest;
  }

  private cursorsAt(id: number): Cursor[] {
    const found: Cursor[] = [];
    for (const cursor of this.cursors) {
      cursor.skipTo(id);
      if (cursor.id === id) found.push(cursor);
    }
    return found;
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
