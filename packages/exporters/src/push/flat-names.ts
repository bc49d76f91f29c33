import type { SeriesName } from '@statman/core';
import { binnedQuantile, clamp, isPauseDue, type Amount } from '@statman/core/internal/reading';
import type { DistributionBuffer, Steps } from '@statman/core/internal/reading';
import { UniqueNames, type Applicant } from '../shared/unique-names';
import { pairsOf, shorten } from '../shared/text';
import type { Point } from './accumulator';
import type { Export } from './destination';
import type { BatchWriter, TextBatch } from './text-batches';

// For formats that know only names and numbers.

/** What a histogram is sent as, each after its name. */
export const STATISTICS = 'count sum min p25 median mean p75 p95 p99 p999 max'
  .split(' ')
  .map((name) => `.${name}`);

/** In the order of `STATISTICS`. Of an empty distribution, only the first two. */
export function statisticsOf(values: DistributionBuffer): number[] {
  const { count, sum, min, max } = values;
  if (count === 0) return [count, sum];
  const at = (q: number): number => binnedQuantile(values, q);
  const mean = clamp(sum / count, min, max);
  return [count, sum, min, at(0.25), at(0.5), mean, at(0.75), at(0.95), at(0.99), at(0.999), max];
}

/** A series as a format writes it. A mark and a suffix go between the two. */
export interface Spelling {
  readonly name: string;
  readonly tags: string;
}

/** Stands for all the statistics of a histogram in one claim. No spelling has a line break. */
const ALL_STATISTICS = '\n';

class FlatName implements Applicant, Spelling {
  constructor(
    readonly id: string,
    readonly name: string,
    readonly tags: string,
    readonly isExact: boolean,
    private readonly hasStatistics: boolean,
  ) {}

  claims(mark: string): string[] {
    return [this.name + mark + (this.hasStatistics ? ALL_STATISTICS : '') + this.tags];
  }

  rivals(mark: string): string[] {
    const name = this.name + mark;
    if (this.hasStatistics) return STATISTICS.map((end) => name + end + this.tags);
    const ends = STATISTICS.filter((end) => name.endsWith(end));
    return ends.map((end) => name.slice(0, -end.length) + ALL_STATISTICS + this.tags);
  }
}

/** Gives each series a spelling that no other has, the same from one export to the next. */
export class FlatNames {
  private readonly names = new UniqueNames();
  private readonly spelled = new WeakMap<SeriesName, FlatName>();

  /** With `hasStatistics`, the format puts each of `STATISTICS` after the name of a histogram. */
  constructor(
    private readonly spell: (series: SeriesName) => Spelling,
    private readonly hasStatistics: boolean,
  ) {}

  /** Settles all names, and then has `write` put each point's pieces in `writer`. */
  *encode(
    { node, points, amountOf }: Export,
    writer: BatchWriter,
    emit: (batch: TextBatch) => void,
    write: (spelling: Spelling, amount: Amount, point: Point) => void,
  ): Steps {
    const names = new Array<FlatName>(points.length);
    for (let i = 0; i < points.length; i++) {
      names[i] = this.spelled.get(points[i]!.descriptor) ?? this.nameOf(points[i]!);
      if (isPauseDue(i)) yield;
    }
    const marks = yield* this.names.marks(names);
    writer.begin(node, emit);
    for (let i = 0; i < points.length; i++) {
      const { name, tags } = names[i]!;
      write({ name: name + marks[i]!, tags }, amountOf(points[i]!), points[i]!);
      yield;
    }
    writer.endBatch();
  }

  private nameOf({ id, descriptor }: Point): FlatName {
    const { name, tags } = this.spell(descriptor);
    const hasStatistics = this.hasStatistics && descriptor.type === 'histogram';
    const flat = new FlatName(id, name, tags, appearsIn(name + tags, descriptor), hasStatistics);
    this.spelled.set(descriptor, flat);
    return flat;
  }
}

function appearsIn(text: string, { key, labels }: SeriesName): boolean {
  return [key, ...Object.entries(labels).flat()].every(
    (part) => text.includes(part) || labels[part] === '',
  );
}

/** A part of a Graphite path becomes a file's name, so it leaves room for a mark and `.wsp`. */
function pathPart(text: string): string {
  return shorten(text.replace(/[^\w-]/g, '_'), 200) || '_';
}

/** The key, and then the name and the value of each label, as parts of a path. */
export function spellAsPath({ key, labels }: Pick<SeriesName, 'key' | 'labels'>): Spelling {
  const parts = [...key.split('.'), ...pairsOf(labels).flat()];
  return { name: shorten(parts.map(pathPart).join('.'), 1000), tags: '' };
}
