import type { BinnedTable, Labels, Metric } from '@statman/core';
import type { ClassicBuckets } from '../shared/classic-buckets';
import { wellFormed } from '../shared/text';
import { ByteWriter, snippetOf, type Snippet } from './byte-writer';
import type { Encoder, Family } from './families';
import { namesTakenBy } from './names';

const CHUNK_BYTES = 60_000;
const SERIES_BETWEEN_PAUSES = 16;

// A histogram is kept as a run of numbers: these three, and then the count of each bound.
const COUNT = 0;
const SUM = 1;
const MIN = 2;
const BUCKETS = 3;

/** The text format 0.0.4, or OpenMetrics 1.0. A kept histogram is its place in `numbers`. */
export class TextEncoder implements Encoder {
  private numbers = new Float64Array(256);
  private used = 0;
  private readonly page = new ByteWriter();
  private readonly boundTexts = new Map<ClassicBuckets, Snippet[]>();

  constructor(private readonly isOpenMetrics: boolean) {}

  keep(metric: Metric, buckets: ClassicBuckets | undefined): number {
    if (!buckets) return metric.value as number;
    const table = metric.value as BinnedTable;
    const at = this.used;
    this.used += BUCKETS + buckets.bounds.length;
    if (this.used > this.numbers.length) {
      const larger = new Float64Array(2 * this.used);
      larger.set(this.numbers);
      this.numbers = larger;
    }
    this.numbers[at + COUNT] = table.count;
    this.numbers[at + SUM] = table.sum;
    this.numbers[at + MIN] = table.min;
    buckets.count(table, this.numbers, at + BUCKETS);
    return at;
  }

  *write(families: readonly Family[]): Iterable<Uint8Array | undefined> {
    const { page, isOpenMetrics } = this;
    const taken = new Set<string>();
    for (const { name, type } of isOpenMetrics ? families : []) {
      for (const claim of namesTakenBy(name, type)) taken.add(claim);
      yield;
    }
    for (const family of families) {
      const { type, buckets, labelNames, labels, values } = family;
      const name = type === 'counter' ? `${family.name}_total` : family.name;
      page.text(
        isOpenMetrics
          ? openMetricsHead(family, taken)
          : `# HELP ${name} ${escape(family.help, /[\\\n]/g)}\n# TYPE ${name} ${type}\n`,
      );
      for (let i = 0; i < values.length; i++) {
        const pairs = labelsText(labels[i]!, labelNames);
        if (buckets) {
          this.writeHistogram(name, pairs, buckets, values[i]!);
        } else {
          page.text(`${name}${braced(pairs)} `);
          page.value(values[i]!);
        }
        if (page.length >= CHUNK_BYTES) yield page.take();
        else if (i % SERIES_BETWEEN_PAUSES === 0) yield;
      }
    }
    if (isOpenMetrics) page.ascii('# EOF\n');
    yield page.take();
  }

  private writeHistogram(name: string, pairs: string, buckets: ClassicBuckets, at: number): void {
    const { page, numbers } = this;
    const bounds = this.boundsOf(buckets);
    const count = numbers[at + COUNT]!;
    const start = page.text(`${name}_bucket{${pairs}${pairs === '' ? 'le="' : ',le="'}`);
    for (let b = 0; b < bounds.length; b++) {
      page.repeat(bounds[b]!);
      page.value(numbers[at + BUCKETS + b]!);
      page.repeat(start);
    }
    page.ascii('+Inf"} ');
    page.value(count);
    // In OpenMetrics a sum is a counter, and there is no count without it.
    if (this.isOpenMetrics && Math.min(numbers[at + MIN]!, buckets.bounds[0] ?? 0) < 0) return;
    page.ascii(name);
    page.ascii('_sum');
    const rest = page.text(`${braced(pairs)} `);
    page.value(numbers[at + SUM]!);
    page.ascii(name);
    page.ascii('_count');
    page.repeat(rest);
    page.value(count);
  }

  private boundsOf(buckets: ClassicBuckets): Snippet[] {
    let texts = this.boundTexts.get(buckets);
    if (!texts) {
      const spell = this.isOpenMetrics ? canonical : String;
      texts = buckets.bounds.map((bound) => snippetOf(`${spell(bound)}"} `));
      this.boundTexts.set(buckets, texts);
    }
    return texts;
  }
}

function openMetricsHead(family: Family, taken: ReadonlySet<string>): string {
  const { name, type, unit } = family;
  const help = escape(family.help, /[\\\n"]/g);
  // A counter's family has no `_total` here, so it can clash where its samples do not.
  if (type === 'counter' && (taken.has(name) || taken.has(`${name}_created`))) {
    return `# TYPE ${name}_total unknown\n# HELP ${name}_total ${help}\n`;
  }
  const unitLine = unit === '' ? '' : `# UNIT ${name} ${unit}\n`;
  return `# TYPE ${name} ${type}\n${unitLine}# HELP ${name} ${help}\n`;
}

function labelsText(labels: Labels, names: ReadonlyMap<string, string>): string {
  let text = '';
  for (const name of Object.keys(labels)) {
    const value = labels[name]!;
    if (value === '') continue;
    const escaped = /[\\\n"\ud800-\udfff]/.test(value) ? escape(value, /[\\\n"]/g) : value;
    text += `${text === '' ? '' : ','}${names.get(name)!}="${escaped}"`;
  }
  return text;
}

function braced(pairs: string): string {
  return pairs === '' ? '' : `{${pairs}}`;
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
