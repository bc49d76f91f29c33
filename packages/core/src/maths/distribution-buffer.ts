import { bucketValue } from './bucket-index';
import { squaredDeviations } from './moments';
import { NO_BUCKETS } from './table';
import type { BinnedTable, Buckets, Exemplar, ExplicitBuckets, Moments } from './table';

/** The mean may become the pivot if it is right to this share of the values' distance from that. */
const MEAN_ACCURACY = 1e-11;

/** The buckets of one sign, ascending by index. Only the first `length` are in use. */
export class BucketList {
  length = 0;
  // The inferred types would put syntax in the declarations that TypeScript 5.0 cannot read.
  indexes: Int32Array = new Int32Array(64);
  counts: Float64Array = new Float64Array(64);

  push(index: number, count: number): void {
    if (this.length === this.indexes.length) this.reserve(1);
    this.indexes[this.length] = index;
    this.counts[this.length++] = count;
  }

  /** As `push`, for an index that may be anywhere. */
  add(index: number, count: number): void {
    let place = this.length;
    while (place > 0 && this.indexes[place - 1]! >= index) place--;
    if (place === this.length || this.indexes[place] !== index) {
      this.push(0, 0);
      this.indexes.copyWithin(place + 1, place, this.length - 1)[place] = index;
      this.counts.copyWithin(place + 1, place, this.length - 1)[place] = 0;
    }
    this.counts[place]! += count;
  }

  /** Makes room for `more`. It may replace `indexes` and `counts`. */
  reserve(more: number): void {
    const { indexes, counts, length } = this;
    if (length + more <= indexes.length) return;
    (this.indexes = new Int32Array(2 * (length + more))).set(indexes);
    (this.counts = new Float64Array(2 * (length + more))).set(counts);
  }

  load({ indexes, counts }: Buckets): void {
    this.length = 0;
    for (let i = 0; i < indexes.length; i++) this.push(indexes[i]!, counts[i]!);
  }

  /** How many buckets lie from the first in use to the last. */
  get span(): number {
    return this.length === 0 ? 0 : this.indexes[this.length - 1]! - this.indexes[0]! + 1;
  }

  /** Joins the buckets in pairs, which gives those of the next coarser scale. */
  halve(): void {
    const { indexes, counts } = this;
    let last = -1;
    for (let i = 0; i < this.length; i++) {
      const index = indexes[i]! >> 1;
      const count = counts[i]!;
      if (last >= 0 && indexes[last] === index) {
        counts[last]! += count;
      } else {
        indexes[++last] = index;
        counts[last] = count;
      }
    }
    this.length = last + 1;
  }

  toBuckets(): Buckets {
    const { length } = this;
    if (length === 0) return NO_BUCKETS;
    const indexes = new Array<number>(length);
    const counts = new Array<number>(length);
    for (let i = 0; i < length; i++) {
      indexes[i] = this.indexes[i]!;
      counts[i] = this.counts[i]!;
    }
    return { indexes, counts };
  }
}

const ends = { low: NaN, high: NaN };

/** The values of the first and last bucket. The result is reused, as a returned double is garbage. */
export function valuesOfEnds({ indexes, length }: BucketList, scale: number, whole: boolean) {
  ends.low = bucketValue(indexes[0]!, scale, whole);
  ends.high = bucketValue(indexes[length - 1]!, scale, whole);
  return ends;
}

/**
 * A `BinnedTable` that is written over again and again, so that thousands of distributions can
 * pass from the table to bytes and back without garbage.
 */
export class DistributionBuffer implements Moments {
  // NaN tells V8 from the start that these fields hold doubles.
  count = NaN;
  sum = NaN;
  min = NaN;
  max = NaN;
  pivot = NaN;
  pivotSum = NaN;
  pivotSum2 = NaN;
  zero = NaN;
  scale = 0;
  whole = true;
  readonly positive = new BucketList();
  readonly negative = new BucketList();
  /** These two are replaced, and never changed. */
  explicit: ExplicitBuckets | undefined;
  exemplars: readonly Exemplar[] | undefined;

  clear(scale: number): this {
    this.count = this.sum = this.min = this.max = this.zero = 0;
    this.pivot = this.pivotSum = this.pivotSum2 = 0;
    this.positive.length = this.negative.length = 0;
    this.scale = scale;
    this.whole = true;
    this.explicit = this.exemplars = undefined;
    return this;
  }

  load(table: BinnedTable): this {
    // One by one, since `Object.assign` is several times slower.
    this.count = table.count;
    this.sum = table.sum;
    this.min = table.min;
    this.max = table.max;
    this.pivot = table.pivot;
    this.pivotSum = table.pivotSum;
    this.pivotSum2 = table.pivotSum2;
    this.zero = table.zero;
    this.scale = table.scale;
    this.whole = table.whole;
    this.positive.load(table.positive);
    this.negative.load(table.negative);
    this.explicit = table.explicit;
    this.exemplars = table.exemplars;
    return this;
  }

  /** Builds every binned table, so that all have one shape. */
  toTable(): BinnedTable {
    const { count, sum, min, max, pivot, pivotSum, pivotSum2, scale, whole, zero } = this;
    const [positive, negative] = [this.positive.toBuckets(), this.negative.toBuckets()];
    const table = {
      count,
      sum,
      min,
      max,
      pivot,
      pivotSum,
      pivotSum2,
      scale,
      whole,
      zero,
      positive,
      negative,
    };
    if (this.explicit) Object.assign(table, { explicit: this.explicit });
    if (this.exemplars) Object.assign(table, { exemplars: this.exemplars });
    return table;
  }

  /** Lowers the scale, to 0 at most, until the buckets of both signs span no more than `maxSpan`. */
  coarsenToFit(maxSpan: number): void {
    for (; this.scale > 0 && this.positive.span + this.negative.span > maxSpan; this.scale--) {
      this.positive.halve();
      this.negative.halve();
    }
  }

  /** Makes the mean the pivot, which takes fewer bytes, unless the sum is too coarse to give it. */
  centre(): void {
    const { count, sum, pivot, pivotSum, pivotSum2 } = this;
    const error = sum / count - pivot - pivotSum / count;
    if (!(error * error * count <= MEAN_ACCURACY ** 2 * pivotSum2)) return;
    this.pivotSum2 = squaredDeviations(this);
    this.pivot = sum / count;
    this.pivotSum = 0;
  }
}

let empty: DistributionBuffer | undefined;

export function emptyTable(scale: number): BinnedTable {
  return (empty ??= new DistributionBuffer()).clear(scale).toTable();
}
