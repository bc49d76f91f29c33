import { NO_BUCKETS, type Buckets } from './table';

/** Collects buckets given in ascending order, adding up repeats of an index. */
export class BucketsBuilder {
  private readonly indexes: number[] = [];
  private readonly counts: number[] = [];

  add(index: number, count: number): void {
    if (count <= 0) return;
    const last = this.indexes.length - 1;
    if (last >= 0 && this.indexes[last] === index) {
      this.counts[last]! += count;
    } else {
      this.indexes.push(index);
      this.counts.push(count);
    }
  }

  build(): Buckets {
    return this.indexes.length === 0 ? NO_BUCKETS : { indexes: this.indexes, counts: this.counts };
  }
}

/** The same counts, `steps` scales coarser. */
export function coarsenBuckets(buckets: Buckets, steps: number): Buckets {
  const builder = new BucketsBuilder();
  buckets.indexes.forEach((index, i) => builder.add(index >> steps, buckets.counts[i]!));
  return builder.build();
}

export function combineBuckets(a: Buckets, b: Buckets): Buckets {
  if (b.indexes.length === 0) return a;
  const builder = new BucketsBuilder();
  let i = 0;
  let j = 0;
  while (i < a.indexes.length || j < b.indexes.length) {
    const inA = i < a.indexes.length ? a.indexes[i]! : Infinity;
    const inB = j < b.indexes.length ? b.indexes[j]! : Infinity;
    if (inA < inB) builder.add(a.indexes[i]!, a.counts[i++]!);
    else if (inB < inA) builder.add(b.indexes[j]!, b.counts[j++]!);
    else builder.add(a.indexes[i]!, a.counts[i++]! + b.counts[j++]!);
  }
  return builder.build();
}
