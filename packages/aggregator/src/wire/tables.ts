import type { BinnedTable, Buckets, Moments } from '@statman/core';
import { binnedTable, emptyTable, totalOf } from '@statman/core/internal';
import type { ByteReader, ByteWriter } from './bytes';
import { malformed } from './format';

// A table as bytes, both in messages and in the windows' memory.

export const SCALE_BITS = 15;
export const IS_WHOLE = 16;
const IS_EMPTY = 32;
const KNOWN_FLAGS = SCALE_BITS | IS_WHOLE | IS_EMPTY;

// A bucket is one varint: the empty buckets before it, times 4, plus its count less 1. A count of 4
// or more leaves 3 there, and the rest follows. So a bucket of a short interval takes one byte.
export const LARGE_COUNT = 4;
const MAX_TOKEN = 2 ** 30 - 1;

export function writeTable(writer: ByteWriter, table: BinnedTable): void {
  if (isEmpty(table)) {
    writer.byte(table.scale | IS_EMPTY);
    return;
  }
  writer.byte(table.scale | (table.whole ? IS_WHOLE : 0));
  writer.number(table.sum);
  writer.number(table.min);
  writer.number(table.max);
  writer.number(table.pivot);
  writer.number(table.pivotSum);
  writer.number(table.pivotSum2);
  writer.varint(table.zero);
  writeBuckets(writer, table.positive);
  writeBuckets(writer, table.negative);
}

export function isEmpty({ zero, positive, negative }: BinnedTable): boolean {
  return zero + positive.indexes.length + negative.indexes.length === 0;
}

function writeBuckets(writer: ByteWriter, { indexes, counts }: Buckets): void {
  writer.varint(indexes.length);
  if (indexes.length === 0) return;
  let next = indexes[0]!;
  writer.signed(next);
  for (let i = 0; i < indexes.length; i++) {
    const index = indexes[i]!;
    const count = counts[i]!;
    const isLarge = count >= LARGE_COUNT;
    const token = ((index - next) << 2) | ((isLarge ? LARGE_COUNT : count) - 1);
    if (token < 128) writer.byte(token);
    else writer.varint(token);
    if (isLarge) writer.varint(count - LARGE_COUNT);
    next = index + 1;
  }
}

/** Reused: `binnedTable` copies it. */
const moments = blankMoments();

/** The values are not checked: see `checkTable`. */
export function readTable(reader: ByteReader): BinnedTable {
  const flags = reader.byte();
  if (flags & ~KNOWN_FLAGS) throw malformed('a table has unknown flags');
  const scale = flags & SCALE_BITS;
  if (flags & IS_EMPTY) return emptyTable(scale);
  readMoments(reader, moments);
  const zero = reader.varint();
  const positive = readBuckets(reader);
  const negative = readBuckets(reader);
  moments.count = zero + totalOf(positive) + totalOf(negative);
  return binnedTable(moments, scale, (flags & IS_WHOLE) !== 0, zero, positive, negative);
}

type MutableMoments = { -readonly [Field in keyof Moments]: number };

export function blankMoments(): MutableMoments {
  return { count: 0, sum: 0, min: Infinity, max: -Infinity, pivot: 0, pivotSum: 0, pivotSum2: 0 };
}

/** The count is not stored: the caller adds it up from the buckets. */
export function readMoments(reader: ByteReader, into: MutableMoments): void {
  into.sum = reader.number();
  into.min = reader.number();
  into.max = reader.number();
  into.pivot = reader.number();
  into.pivotSum = reader.number();
  into.pivotSum2 = reader.number();
}

function readBuckets(reader: ByteReader): Buckets {
  const length = reader.varint();
  if (length > reader.remaining) throw malformed('it ends too soon');
  const indexes = new Array<number>(length);
  const counts = new Array<number>(length);
  let next = length === 0 ? 0 : reader.signed();
  for (let i = 0; i < length; i++) {
    const token = reader.varint();
    const count = (token & 3) + 1;
    if (token > MAX_TOKEN) throw malformed('a bucket is out of range');
    next += token >> 2;
    indexes[i] = next++;
    counts[i] = count === LARGE_COUNT ? count + reader.varint() : count;
  }
  return { indexes, counts };
}
