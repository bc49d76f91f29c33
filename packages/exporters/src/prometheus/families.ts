import type { Exemplar, Labels, Metric } from '@statman/core';
import { quote, warnOnce } from '@statman/core/internal';
import { readingsOf } from '@statman/delivery';
import { scanTable, seriesId, toMetric, variantId } from '@statman/core/internal/reading';
import type { Description, BufferedMetric, Steps } from '@statman/core/internal/reading';
import { ownBuckets, type BucketChooser, type ClassicBuckets } from '../shared/classic-buckets';
import { combine } from '../shared/combine';
import { withDefaults } from '../shared/labels';
import { UniqueNames, type Applicant } from '../shared/unique-names';
import { unitWord } from '../shared/units';
import type { Pieces } from './body';
import { ShownExemplars } from './exemplars';
import { familyName, familyType, labelName, namesTakenBy, sampleName, verbatimName } from './names';
import type { FamilyType } from './names';
import { summaryValues, type SummaryValues } from './summaries';

/** The series of one metric. */
export interface Family {
  readonly id: string;
  readonly key: string;
  readonly type: FamilyType;
  /** With a counter's `_total`. */
  name: string;
  /** The name that it must have, if it has one. */
  readonly verbatim: string | undefined;
  readonly unit: string;
  readonly help: string;
  /** Only a histogram has them. */
  readonly buckets: ClassicBuckets | undefined;
  /** From the user's spelling to ours. */
  readonly labelNames: Map<string, string>;
  readonly labels: Labels[];
  /** What the encoder's `keep` gave. */
  readonly values: number[];
  /** A summary has these in place of `values`. */
  readonly summaries: SummaryValues[];
  /** By place in `values`, for the series that have any. A histogram's are by bucket. */
  readonly exemplars: Map<number, readonly (Exemplar | undefined)[]>;
}

interface Variant {
  readonly first: Description;
  readonly family: Family;
  /** Those of its series so far. */
  ids: Set<string> | undefined;
}

/**
 * One way to write a page. As series do not come grouped, all are read before any is written, and
 * `keep` boils each down at once: its distribution is good only until the next is read.
 */
export interface Encoder {
  keep(reading: BufferedMetric, buckets: ClassicBuckets | undefined): number;
  write(families: readonly Family[]): Pieces;
}

/** `undefined` is only a chance to pause. */
type Readings = Iterable<BufferedMetric | undefined>;

const SERIES_BETWEEN_PAUSES = 4;

/** Groups series into families, under names that stay the same from one page to the next. */
export class Grouper {
  private readonly familyNames = new UniqueNames();
  private readonly labelNames = new UniqueNames();
  private readonly exemplars = new ShownExemplars();
  /** Whether a series has ever had a label of its own with the name and value of a default. */
  private sawDefaultValue = false;
  /** The names on the last page of the families that had no unit, by their ids. */
  private unitless = new Map<string, string>();

  constructor(
    private readonly chooseBuckets: BucketChooser,
    private readonly defaultLabels: Labels,
  ) {}

  *group(metrics: Iterable<Metric>, encoder: Encoder): Steps<Family[]> {
    const source = 'next' in metrics ? [...metrics] : metrics;
    return yield* this.groupReadings(() => readingsOf(source), encoder, false);
  }

  groupTable(
    encoder: Pick<Encoder, 'keep'>,
    isWanted?: (metric: Description) => boolean,
  ): Steps<Family[]> {
    return this.groupReadings(() => scanTable(isWanted), encoder, true);
  }

  /**
   * A page may have each series only once, so those that come twice are merged. That holds every
   * distribution at once, so it is first tried without.
   */
  private *groupReadings(
    scan: () => Readings,
    encoder: Pick<Encoder, 'keep'>,
    isTable: boolean,
  ): Steps<Family[]> {
    // The table has no repeats, unless a default label makes two series the same.
    let families = this.sawDefaultValue
      ? undefined
      : yield* this.collect(scan(), encoder, () => isTable, !isTable);
    if (!families || this.sawDefaultValue) {
      const merged = new Set<Description>();
      const distinct = yield* withoutRepeats(scan(), this.defaultLabels, merged);
      const isInTable = (series: Description): boolean => isTable && !merged.has(series);
      families = (yield* this.collect(readingsOf(distinct), encoder, isInTable, false))!;
    }
    yield* this.nameFamilies(families);
    yield* this.warnOfRenamed(families);
    yield* this.nameLabels(families);
    return families;
  }

  /**
   * Series of one key that may not be added, as their units differ, get a family each. If it is to
   * `findRepeats`, it gives up at the first.
   */
  private *collect(
    readings: Readings,
    encoder: Pick<Encoder, 'keep'>,
    isInTable: (series: Description) => boolean,
    findRepeats: boolean,
  ): Steps<Family[] | undefined> {
    const defaults = Object.entries(this.defaultLabels);
    const families: Family[] = [];
    const byKey = new Map<string, Variant[]>();
    let variant: Variant | undefined;
    let count = 0;
    for (const reading of readings) {
      if (!reading) {
        yield;
        continue;
      }
      const { descriptor, amount } = reading;
      const { key } = descriptor;
      if (variant?.first.key !== key || !isOfFamily(descriptor, variant.first)) {
        const variants = byKey.get(key) ?? [];
        variant = variants.find(({ first }) => isOfFamily(descriptor, first));
        if (!variant) {
          const family = this.familyOf(descriptor, variants);
          families.push(family);
          byKey.set(key, [...variants, (variant = { first: descriptor, family, ids: undefined })]);
        }
      }
      if (findRepeats) {
        const ids = (variant.ids ??= new Set());
        if (ids.size === ids.add(descriptor.id ?? seriesId(descriptor)).size) return undefined;
      }
      const { family } = variant;
      let { labels } = descriptor;
      if (defaults.length > 0) {
        for (const [name, value] of defaults) this.sawDefaultValue ||= labels[name] === value;
        labels = withDefaults(labels, this.defaultLabels);
      }
      for (const name of Object.keys(labels)) family.labelNames.set(name, name);
      family.labels.push(labels);
      if (family.type === 'summary') {
        family.summaries.push(summaryValues(reading, isInTable(descriptor)));
      } else {
        const isNumber = typeof amount === 'number';
        const { exemplars } = isNumber ? reading : amount;
        const buckets = (isNumber ? undefined : ownBuckets(descriptor, amount)) ?? family.buckets;
        if (exemplars) {
          const shown = buckets && this.exemplars.byBucket(descriptor, exemplars, buckets.bounds);
          family.exemplars.set(family.values.length, shown ?? exemplars);
        }
        family.values.push(encoder.keep(reading, buckets));
      }
      if (++count % SERIES_BETWEEN_PAUSES === 0) yield;
    }
    return families;
  }

  private familyOf(metric: BufferedMetric['descriptor'], variants: readonly Variant[]): Family {
    const { key } = metric;
    const type = familyType(metric);
    const verbatim = verbatimName(metric);
    const unit =
      verbatim === undefined ? unitWord(metric.unit, type === 'summary' ? 'histogram' : type) : '';
    const name = familyName(key, type, unit, '');
    const isTaken = variants.some(({ first, family }) => {
      const isRival = first.type === metric.type && family.type === type;
      return isRival && familyName(key, type, family.unit, '') === name;
    });
    return {
      id: `${metric.type} ${key}${isTaken ? ` in ${metric.unit ?? ''}` : ''}`,
      key,
      type,
      name: '',
      verbatim,
      unit,
      help: metric.description?.trim() || key.trim() || metric.type,
      buckets: type === 'histogram' ? this.chooseBuckets(metric) : undefined,
      labelNames: new Map(),
      labels: [],
      values: [],
      summaries: [],
      exemplars: new Map(),
    };
  }

  private *nameFamilies(families: readonly Family[]): Steps {
    const applicants: Applicant[] = [];
    for (const family of families) {
      const { id, key, type, unit, verbatim } = family;
      const name = familyName(key, type, unit, '');
      // A key that ends in its unit keeps its name, whether or not the unit is stated yet.
      const addsUnit = unit !== '' && name !== familyName(key, type, '', '');
      applicants.push({
        id: `${id} ${type} ${verbatim ?? (addsUnit ? unit : '')}`,
        isExact: key === verbatim || name.startsWith(key) || key === `${name}_total`,
        claims: (mark) => namesTakenBy(sampleName(family, mark), type),
      });
      yield;
    }
    const marks = yield* this.familyNames.marks(applicants);
    for (const [i, family] of families.entries()) {
      family.name = sampleName(family, marks[i]!);
      yield;
    }
  }

  /** A metric gets its unit, and so a longer name, from a later declaration or its first duration. */
  private *warnOfRenamed(families: readonly Family[]): Steps {
    const unitless = new Map<string, string>();
    for (const { id, key, name, unit } of families) {
      const former = this.unitless.get(id) ?? name;
      if (unit === '') {
        unitless.set(id, name);
      } else if (former !== name) {
        warnOnce('STATMAN_SCRAPE_RENAMED', id, () => {
          return `${quote(key)} was scraped as ${former}, and is ${name} now that it has a unit; give the unit where the metric is first declared (unit: 's' for a timed histogram)`;
        });
      }
      yield;
    }
    this.unitless = unitless;
  }

  private *nameLabels(families: readonly Family[]): Steps {
    const applicants: (Applicant & { settle(mark: string): void })[] = [];
    for (const { id, type, labelNames, verbatim } of families) {
      for (const given of labelNames.keys()) {
        const name = labelName(given, type, verbatim !== undefined);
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

/**
 * A deploy that changes a histogram's bounds must not rename it, so its series stay in one family.
 * Two with the same labels are merged, and show the bounds that they share.
 */
function isOfFamily(series: Description, first: Description): boolean {
  return series.type === first.type && series.unit === first.unit && series.upDown === first.upDown;
}

/** Merges the series that are the same once they have the default labels, and notes the results. */
function* withoutRepeats(
  readings: Readings,
  defaults: Labels,
  merged: Set<Description>,
): Steps<Metric[]> {
  const distinct: Metric[] = [];
  const seen = new Map<string, { index: number; weight: number }>();
  for (const reading of readings) {
    if (reading) {
      const metric = toMetric(reading);
      const labels = withDefaults(metric.labels, defaults);
      const id = variantId({ ...metric, labels, bounds: undefined });
      const first = seen.get(id);
      if (first)
        merged.add(
          (distinct[first.index] = combine(distinct[first.index]!, metric, first.weight++)),
        );
      else seen.set(id, { index: distinct.push(metric) - 1, weight: 1 });
    }
    yield;
  }
  return distinct;
}
