import { lowestBit } from './bits';
import { MAX_SCALE, MIN_EXPONENT } from './bucket-index';
import { DistributionBuffer, type BucketList } from './distribution-buffer';
import { mergeExemplars } from './exemplars';
import { addExplicit } from './explicit';

const FIRST_INDEX = MIN_EXPONENT << MAX_SCALE;
/** Up to the largest double: an exact table may have values that could not be recorded. */
const INDEXES = (1024 - MIN_EXPONENT) << MAX_SCALE;
const BLOCK_BITS = 5;
const BLOCK_SIZE = 1 << BLOCK_BITS;

/**
 * A count for every possible bucket of one sign, so that adding needs no search, and a bit for each
 * that is in use. Only the pages of memory that are written cost anything.
 */
class BucketSum {
  private readonly counts = new Float64Array(INDEXES);
  private readonly used = new Int32Array(INDEXES >> BLOCK_BITS);
  private lowest = INDEXES;
  private highest = -1;

  /** Adds the buckets, `steps` scales coarser. */
  add({ indexes, counts, length }: BucketList, steps: number): void {
    if (length === 0) return;
    const { counts: sums, used } = this;
    for (let i = 0; i < length; i++) {
      const place = (indexes[i]! >> steps) - FIRST_INDEX;
      sums[place]! += counts[i]!;
      used[place >> BLOCK_BITS]! |= 1 << place;
    }
    this.lowest = Math.min(this.lowest, (indexes[0]! >> steps) - FIRST_INDEX);
    this.highest = Math.max(this.highest, (indexes[length - 1]! >> steps) - FIRST_INDEX);
  }

  /** Moves the sum into `list`, and starts again from nothing. */
  take(list: BucketList): void {
    const { counts: sums, used } = this;
    list.length = 0;
    for (let block = this.lowest >> BLOCK_BITS; block <= this.highest >> BLOCK_BITS; block++) {
      let bits = used[block]!;
      if (bits === 0) continue;
      used[block] = 0;
      list.reserve(BLOCK_SIZE);
      const { indexes, counts } = list;
      let { length } = list;
      for (; bits !== 0; bits &= (bits - 1) | 0) {
        const place = (block << BLOCK_BITS) + lowestBit(bits);
        indexes[length] = place + FIRST_INDEX;
        counts[length++] = sums[place]!;
        sums[place] = 0;
      }
      list.length = length;
    }
    this.lowest = INDEXES;
    this.highest = -1;
  }
}

/** Adds up any number of distributions, without building one for each step. */
export class DistributionSum {
  /** For the caller to fill and `add`. */
  readonly part = new DistributionBuffer();
  private readonly total = new DistributionBuffer().clear(MAX_SCALE);
  private readonly positive = new BucketSum();
  private readonly negative = new BucketSum();
  private isOpen = false;

  begin(scale = MAX_SCALE): this {
    if (this.isOpen) this.take();
    this.isOpen = true;
    this.total.clear(scale);
    return this;
  }

  /** An empty part changes nothing, not even the scale. */
  add(part: DistributionBuffer): void {
    const { total } = this;
    const { count, pivotSum } = part;
    if (count === 0) return;
    if (part.scale < total.scale) this.coarsen(part.scale);
    if (total.count === 0) {
      total.pivot = part.pivot;
      total.min = part.min;
      total.max = part.max;
      total.explicit = part.explicit;
    } else if (total.explicit) {
      total.explicit = addExplicit(total.explicit, part.explicit);
    }
    if (part.exemplars) total.exemplars = mergeExemplars(total.exemplars, part.exemplars);
    const distance = part.pivot - total.pivot;
    total.pivotSum += pivotSum + count * distance;
    total.pivotSum2 += part.pivotSum2 + distance * (2 * pivotSum + count * distance);
    total.count += count;
    total.sum += part.sum;
    if (part.min < total.min) total.min = part.min;
    if (part.max > total.max) total.max = part.max;
    total.zero += part.zero;
    total.whole &&= part.whole;
    this.positive.add(part.positive, part.scale - total.scale);
    this.negative.add(part.negative, part.scale - total.scale);
  }

  /** The result is good until the next sum begins. */
  take(): DistributionBuffer {
    this.isOpen = false;
    this.positive.take(this.total.positive);
    this.negative.take(this.total.negative);
    return this.total;
  }

  private coarsen(scale: number): void {
    const { total } = this;
    if (total.count > 0) {
      for (const sign of ['positive', 'negative'] as const) {
        this[sign].take(total[sign]);
        this[sign].add(total[sign], total.scale - scale);
      }
    }
    total.scale = scale;
  }
}

let shared: DistributionSum | undefined;

/**
 * Begins a sum, which will be no finer than `scale`. A thread has one at a time: neither pause nor
 * begin another before `take`.
 */
export function beginSum(scale = MAX_SCALE): DistributionSum {
  return (shared ??= new DistributionSum()).begin(scale);
}
