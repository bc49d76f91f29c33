import type { Exemplar, Labels } from '@statman/core';
import {
  isPauseDue,
  type DistributionBuffer,
  type BufferedMetric,
} from '@statman/core/internal/reading';
import { Spare } from '@statman/delivery';
import { TextWriter } from '../shared/text-writer';
import type { ClassicBuckets } from '../shared/classic-buckets';
import { wellFormed } from '../shared/text';
import type { Encoder, Family } from './families';
import { namesTakenBy } from './names';

const TOTAL = '_total';
const NEEDS_ESCAPING = /[\\\n"\ud800-\udfff]/;
const PIECE_BYTES = 120_000;

// A histogram is kept as a run of numbers: these four, and then the count of each bound.
const COUNT = 0;
const SUM = 1;
const IS_SIGNED = 2;
/** A place in `layouts`. */
const LAYOUT = 3;
const BUCKETS = 4;

/** Runs are kept in blocks, each with room for the longest. */
const BLOCK_SIZE = 2 ** 12;

const TOTALS = [
  { suffix: '_sum', place: SUM },
  { suffix: '_count', place: COUNT },
];

const spareWriter = /* @__PURE__ */ new Spare<TextWriter>();

/** The text format 0.0.4, or OpenMetrics 1.0. A kept histogram is its place in `blocks`. */
export class TextEncoder implements Encoder {
  private readonly blocks: Float64Array[] = [];
  /** Of the last block. */
  private used = BLOCK_SIZE;
  private page!: TextWriter;
  private readonly layouts: ClassicBuckets[] = [];
  private readonly boundTexts = new Map<ClassicBuckets, string[]>();
  private readonly verbatimBoundTexts = new Map<ClassicBuckets, string[]>();
  private readonly spellBound: (bound: number) => string;
  /** The key of a kept histogram whose sum and count OpenMetrics cannot hold, if there is one. */
  signedKey: string | undefined;

  constructor(private isOpenMetrics: boolean) {
    this.spellBound = isOpenMetrics ? canonical : String;
  }

  /** Bounds stay spelled as in OpenMetrics: to Prometheus 2, `le="1"` is not `le="1.0"`. */
  switchToText(): void {
    this.isOpenMetrics = false;
  }

  keep({ descriptor, amount }: BufferedMetric, buckets: ClassicBuckets | undefined): number {
    if (!buckets) return amount as number;
    const table = amount as DistributionBuffer;
    const size = BUCKETS + buckets.bounds.length;
    if (this.used + size > BLOCK_SIZE) {
      this.blocks.push(new Float64Array(BLOCK_SIZE));
      this.used = 0;
    }
    const numbers = this.blocks.at(-1)!;
    const at = this.used;
    this.used += size;
    numbers[at + COUNT] = table.count;
    numbers[at + SUM] = table.sum;
    const isSigned = table.min < 0 || (buckets.bounds[0] ?? 0) < 0;
    numbers[at + IS_SIGNED] = Number(isSigned);
    if (isSigned) this.signedKey = descriptor.key;
    if (this.layouts.at(-1) !== buckets) this.layouts.push(buckets);
    numbers[at + LAYOUT] = this.layouts.length - 1;
    buckets.count(table, numbers, at + BUCKETS);
    return (this.blocks.length - 1) * BLOCK_SIZE + at;
  }

  *write(families: readonly Family[]): Iterable<Uint8Array | undefined> {
    const { isOpenMetrics } = this;
    const page = (this.page = spareWriter.take() ?? new TextWriter());
    const taken = new Set<string>();
    for (const { name, type } of isOpenMetrics ? families : []) {
      for (const claim of namesTakenBy(name, type)) taken.add(claim);
      yield;
    }
    for (const family of families) {
      const { name, type, buckets, labelNames, labels, values } = family;
      page.text(
        isOpenMetrics
          ? openMetricsHead(family, taken)
          : `# HELP ${name} ${escape(family.help, /[\\\n]/g)}\n# TYPE ${name} ${type}\n`,
      );
      for (let i = 0; i < labels.length; i++) {
        const exemplars = isOpenMetrics ? family.exemplars.get(i) : undefined;
        if (type === 'summary') {
          this.writeSummary(family, i);
        } else if (buckets) {
          this.writeHistogram(family, labels[i]!, values[i]!, exemplars);
        } else {
          page.text(name);
          page.text(this.writeLabels(labels[i]!, labelNames) ? '} ' : ' ');
          page.value(values[i]!);
          if (exemplars && isCounter(family, taken)) this.addExemplar(exemplars[0]);
        }
        if (page.length >= PIECE_BYTES) yield page.borrow();
        else if (i === 0 || isPauseDue(i)) yield;
      }
    }
    if (isOpenMetrics) page.text('# EOF\n');
    yield page.borrow();
    spareWriter.giveBack(page);
  }

  /** Leaves the braces open, and tells whether it opened them. */
  private writeLabels(labels: Labels, names: ReadonlyMap<string, string>): boolean {
    const { page } = this;
    let isOpen = false;
    for (const name of Object.keys(labels)) {
      const value = labels[name]!;
      if (value === '') continue;
      page.text(isOpen ? ',' : '{');
      page.text(names.get(name)!);
      page.text('="');
      page.text(NEEDS_ESCAPING.test(value) ? escape(value, /[\\\n"]/g) : value);
      page.text('"');
      isOpen = true;
    }
    return isOpen;
  }

  /** Spells out the name and labels once, and copies them to the other lines. */
  private writeHistogram(
    family: Family,
    labels: Labels,
    place: number,
    byBucket: readonly (Exemplar | undefined)[] | undefined,
  ): void {
    const { page } = this;
    const numbers = this.blocks[Math.floor(place / BLOCK_SIZE)]!;
    const at = place % BLOCK_SIZE;
    const buckets = this.layouts[numbers[at + LAYOUT]!]!;
    const bounds = this.boundsOf(buckets, family.verbatim !== undefined);
    const start = page.length;
    page.text(family.name);
    const nameEnd = page.length;
    page.text('_bucket');
    const labelsStart = page.length;
    const hasLabels = this.writeLabels(labels, family.labelNames);
    const labelsEnd = page.length;
    page.text(hasLabels ? ',le="' : '{le="');
    const boundStart = page.length;
    for (let b = 0; b < bounds.length; b++) {
      page.text(bounds[b]!);
      page.value(numbers[at + BUCKETS + b]!);
      if (byBucket) this.addExemplar(byBucket[b]);
      page.repeat(start, boundStart);
    }
    page.text('+Inf"} ');
    page.value(numbers[at + COUNT]!);
    if (byBucket) this.addExemplar(byBucket[bounds.length]);
    // In OpenMetrics a sum is a counter, and there is no count without it.
    if (this.isOpenMetrics && numbers[at + IS_SIGNED] === 1) return;
    for (const total of TOTALS) {
      page.repeat(start, nameEnd);
      page.text(total.suffix);
      page.repeat(labelsStart, labelsEnd);
      page.text(hasLabels ? '} ' : ' ');
      page.value(numbers[at + total.place]!);
    }
  }

  /** Puts it at the end of the line that was last written. */
  private addExemplar(exemplar: Exemplar | undefined): void {
    if (!exemplar) return;
    const { labels, value, time } = exemplar;
    const pairs = Object.entries(labels).map(
      ([name, text]) => `${name}="${escape(text, /[\\\n"]/g)}"`,
    );
    this.page.length--;
    this.page.text(` # {${pairs.join(',')}} ${value} ${time / 1000}\n`);
  }

  private writeSummary({ name, labels, labelNames, summaries }: Family, i: number): void {
    const { page } = this;
    const { quantiles, sum, count } = summaries[i]!;
    for (const [quantile, value] of quantiles) {
      page.text(name);
      page.text(`${this.writeLabels(labels[i]!, labelNames) ? ',' : '{'}quantile="${quantile}"} `);
      page.value(value);
    }
    for (const [suffix, value] of Object.entries({ _sum: sum, _count: count })) {
      page.text(name + suffix);
      page.text(this.writeLabels(labels[i]!, labelNames) ? '} ' : ' ');
      page.value(value);
    }
  }

  /** Verbatim ones are spelled as prom-client does in both formats, which keeps their series. */
  private boundsOf(buckets: ClassicBuckets, isVerbatim: boolean): string[] {
    const known = isVerbatim ? this.verbatimBoundTexts : this.boundTexts;
    let texts = known.get(buckets);
    if (!texts) {
      const spell = isVerbatim ? String : this.spellBound;
      known.set(buckets, (texts = buckets.bounds.map((bound) => `${spell(bound)}"} `)));
    }
    return texts;
  }
}

/**
 * In OpenMetrics a counter's samples end in `_total`. Its family does not, and so can clash where its
 * samples do not.
 */
function isCounter({ name, type }: Family, taken: ReadonlySet<string>): boolean {
  if (type !== 'counter' || !name.endsWith(TOTAL)) return false;
  const stem = name.slice(0, -TOTAL.length);
  return !taken.has(stem) && !taken.has(`${stem}_created`);
}

function openMetricsHead(family: Family, taken: ReadonlySet<string>): string {
  const { type, unit } = family;
  const help = escape(family.help, /[\\\n"]/g);
  if (type === 'counter' && !isCounter(family, taken)) {
    return `# TYPE ${family.name} unknown\n# HELP ${family.name} ${help}\n`;
  }
  const name = type === 'counter' ? family.name.slice(0, -TOTAL.length) : family.name;
  const unitLine = unit === '' ? '' : `# UNIT ${name} ${unit}\n`;
  return `# TYPE ${name} ${type}\n${unitLine}# HELP ${name} ${help}\n`;
}

function escape(text: string, special: RegExp): string {
  return wellFormed(text).replace(special, (found) => (found === '\n' ? '\\n' : `\\${found}`));
}

/** Go's `%g`, with `.0` on a whole number. */
function canonical(bound: number): string {
  const magnitude = Math.abs(bound);
  if (bound !== 0 && (magnitude < 1e-4 || magnitude >= 1e6)) {
    return bound.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  }
  return Number.isInteger(bound) ? `${bound}.0` : String(bound);
}
