import type { Labels, Metric } from '@statman/core';
import { seriesId } from '@statman/core/internal';
import type { BucketChooser, ClassicBuckets } from '../shared/classic-buckets';
import { combine } from '../shared/combine';
import { withDefaults } from '../shared/labels';
import { NameBook, type Applicant } from '../shared/name-book';
import type { Steps } from '../shared/slices';
import { familyName, familyType, labelName, namesTakenBy, unitWord } from './names';
import type { FamilyType } from './names';

/** The series of one metric. */
export interface Family<Value> {
  readonly id: string;
  readonly key: string;
  readonly type: FamilyType;
  /** Without a counter's `_total`. */
  name: string;
  readonly unit: string;
  readonly help: string;
  /** Only a histogram has them. */
  readonly buckets: ClassicBuckets | undefined;
  /** From the user's spelling to ours. */
  readonly labelNames: Map<string, string>;
  readonly labels: Labels[];
  readonly values: Value[];
}

/**
 * One way to write a page. As series do not come grouped, all are read before any is written, and
 * `keep` boils each down at once: holding whole tables would make for long garbage collections.
 */
export interface Encoder<Value, Chunk> {
  keep(metric: Metric, buckets: ClassicBuckets | undefined): Value;
  /** Yields pieces of the page, and `undefined` where it only offers a pause. */
  write(families: readonly Family<Value>[]): Generator<Chunk | undefined, void, undefined>;
}

/** Groups series into families, under names that stay the same from one page to the next. */
export class Grouper {
  private readonly familyNames = new NameBook();
  private readonly labelNames = new NameBook();

  constructor(
    private readonly chooseBuckets: BucketChooser,
    private readonly defaultLabels: Labels,
  ) {}

  *group<Value>(
    metrics: Iterable<Metric | undefined>,
    encoder: Encoder<Value, unknown>,
  ): Steps<Family<Value>[]> {
    const families: Family<Value>[] = [];
    const byKey = {
      counter: new Map<string, Family<Value>>(),
      gauge: new Map<string, Family<Value>>(),
      histogram: new Map<string, Family<Value>>(),
    };
    for (const metric of metrics) {
      yield;
      if (!metric) continue;
      let family = byKey[metric.type].get(metric.key);
      if (!family) {
        byKey[metric.type].set(metric.key, (family = this.familyOf(metric)));
        families.push(family);
      }
      const labels = withDefaults(metric.labels, this.defaultLabels);
      for (const name of Object.keys(labels)) family.labelNames.set(name, name);
      family.labels.push(labels);
      family.values.push(encoder.keep(metric, family.buckets));
    }
    yield* this.nameFamilies(families);
    yield* this.nameLabels(families);
    return families;
  }

  private familyOf<Value>(metric: Metric): Family<Value> {
    const { key } = metric;
    const type = familyType(metric);
    return {
      id: `${metric.type} ${key}`,
      key,
      type,
      name: '',
      unit: unitWord(metric.unit, type),
      help: metric.description?.trim() || key.trim() || metric.type,
      buckets: type === 'histogram' ? this.chooseBuckets(metric) : undefined,
      labelNames: new Map(),
      labels: [],
      values: [],
    };
  }

  private *nameFamilies(families: readonly Family<unknown>[]): Steps {
    const applicants: Applicant[] = [];
    for (const family of families) {
      const { id, key, type, unit } = family;
      family.name = familyName(key, type, unit, '');
      applicants.push({
        id: `${id} ${type} ${unit}`,
        isExact: family.name.startsWith(key) || key === `${family.name}_total`,
        claims: (mark) => namesTakenBy(familyName(key, type, unit, mark), type),
      });
      yield;
    }
    const marks = yield* this.familyNames.marks(applicants);
    for (const [i, family] of families.entries()) {
      if (marks[i]) family.name = familyName(family.key, family.type, family.unit, marks[i]);
      yield;
    }
  }

  private *nameLabels(families: readonly Family<unknown>[]): Steps {
    const applicants: (Applicant & { settle(mark: string): void })[] = [];
    for (const { id, type, labelNames } of families) {
      for (const given of labelNames.keys()) {
        const name = labelName(given, type);
        applicants.push({
          id: `${given.length} ${given} ${id}`,
          isExact: name === given,
          claims: (mark) => [`${name}${mark} ${id}`],
          settle: (mark) => labelNames.set(given, name + mark),
        });
        yield;
      }
    }
    const marks = yield* this.labelNames.marks(applicants);
    for (const [i, applicant] of applicants.entries()) {
      applicant.settle(marks[i]!);
      yield;
    }
  }
}

/** A page may have each series only once. */
export function* withoutRepeats(metrics: Iterable<Metric>): Steps<Metric[]> {
  const distinct: Metric[] = [];
  const seen = new Map<string, { index: number; weight: number }>();
  for (const metric of metrics) {
    const id = seriesId(metric);
    const first = seen.get(id);
    if (first) distinct[first.index] = combine(distinct[first.index]!, metric, first.weight++);
    else seen.set(id, { index: distinct.push(metric) - 1, weight: 1 });
    yield;
  }
  return distinct;
}
