import type { BinnedTable, Buckets } from '@statman/core';
import { binnedTable, MAX_SCALE, sumsAround } from '@statman/core/internal';
import type { ByteReader } from '../wire/bytes';
import { MAX_EXPONENT, MIN_EXPONENT } from '../wire/checks';
import * as tables from '../wire/tables';

// Bound here, since V8 cannot treat another module's exports as constants.
const { blankMoments, IS_WHOLE, LARGE_COUNT, readMoments, SCALE_BITS } = tables;

const FIRST_INDEX = MIN_EXPONENT << MAX_SCALE;
const INDEXES = (MAX_EXPONENT - MIN_EXPONENT) << MAX_SCALE;
const BLOCK_BITS = 4;

/**
 * A count for every possible bucket of one sign, so that adding needs no search. Only the pages in
 * use cost memory, and only the blocks in use are scanned.
 */
class BucketSum {
  private readonly counts = new Float64Array(INDEXES);
  private readonly usedBlocks = new Uint8Array(INDEXES >> BLOCK_BITS);
  private lowest = INDEXES;
  private highest = -1;

  /** Adds stored buckets, `steps` scales coarser, and gives their total. */
  add(reader: ByteReader, steps: number): number {
    const length = reader.varint();
    if (length === 0) return 0;
    const { counts, usedBlocks } = this;
    let next = reader.signed() | 0;
    this.lowest = Math.min(this.lowest, (next >> steps) - FIRST_INDEX);
    let place = 0;
    let total = 0;
    const { bytes } = reader;
    let { at } = reader;
    for (let i = 0; i < length; i++) {
      // The hottest loop of all, so it reads its own varints. The bytes are ours, and sound.
      let token = bytes[at++]!;
      if (token >= 128) {
        reader.at = at - 1;
        token = reader.varint() | 0;
        at = reader.at;
      }
      let count = (token & 3) + 1;
      if (count === LARGE_COUNT) {
        for (let byte = 128, weight = 1; byte >= 128; weight *= 128) {
          byte = bytes[at++]!;
          count += (byte & 127) * weight;
        }
      }
      next += token >> 2;
      place = (next++ >> steps) - FIRST_INDEX;
      counts[place]! += count;
      usedBlocks[place >> BLOCK_BITS] = 1;
      total += count;
    }
    reader.at = at;
    this.highest = Math.max(this.highest, place);
    return total;
  }

  /** Gives the sum, and starts again from nothing. */
  take(): Buckets {
    const { counts: dense, usedBlocks } = this;
    const indexes: number[] = [];
    const counts: number[] = [];
    for (let block = this.lowest >> BLOCK_BITS; block <= this.highest >> BLOCK_BITS; block++) {
      if (usedBlocks[block] === 0) continue;
      usedBlocks[block] = 0;
      for (let place = block << BLOCK_BITS; place < (block + 1) << BLOCK_BITS; place++) {
        const count = dense[place]!;
        if (count === 0) continue;
        dense[place] = 0;
        indexes.push(place + FIRST_INDEX);
        counts.push(count);
      }
    }
    this.lowest = INDEXES;
    this.highest = -1;
    return { indexes, counts };
  }
}

const part = blankMoments();
let sums: readonly [positive: BucketSum, negative: BucketSum] | undefined;

/**
 * What core's `merge` gives, for many stored tables at once and without building each. Every reader
 * stands at a table that is not empty, and is left after it.
 */
export function sumTables(readers: readonly ByteReader[]): BinnedTable {
  const [positive, negative] = (sums ??= [new BucketSum(), new BucketSum()]);
  let scale = MAX_SCALE;
  for (const { bytes, at } of readers) scale = Math.min(scale, bytes[at]! & SCALE_BITS);
  // Added in place, around the first table's pivot: `mergeMoments` would make garbage for each.
  const total = blankMoments();
  let whole = true;
  let zeros = 0;
  for (const reader of readers) {
    const flags = reader.byte();
    const steps = (flags & SCALE_BITS) - scale;
    readMoments(reader, part);
    const zero = reader.varint();
    part.count = zero + positive.add(reader, steps) + negative.add(reader, steps);
    if (total.count === 0) total.pivot = part.pivot;
    const around = sumsAround(part, total.pivot);
    total.count += part.count;
    total.sum += part.sum;
    total.min = Math.min(total.min, part.min);
    total.max = Math.max(total.max, part.max);
    total.pivotSum += around[0];
    total.pivotSum2 += around[1];
    whole &&= (flags & IS_WHOLE) !== 0;
    zeros += zero;
  }
  return binnedTable(total, scale, whole, zeros, positive.take(), negative.take());
}
