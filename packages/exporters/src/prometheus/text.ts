import type { BinnedTable, Labels, Metric } from '@statman/core';
import type { ClassicBuckets } from '../shared/classic-buckets';
import { wellFormed } from '../shared/text';
import type { Encoder, Family } from './families';
import { namesTakenBy } from './names';

/** Characters per piece of a page: few writes, yet small enough to be collected young. */
const CHUNK = 32_000;

// A histogram is kept as a run of numbers: these three, and then the count of each bound.
const COUNT = 0;
const SUM = 1;
const MIN = 2;
const BUCKETS = 3;

/** The text format 0.0.4, or OpenMetrics 1.0. A kept histogram is its place in `numbers`. */
export class TextEncoder implements Encoder<number, string> {
  private numbers = new Float64Array(256);
  private used = 0;
  private readonly boundTexts = new Map<ClassicBuckets, string[]>();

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

  *write(families: readonly Family<number>[]): Generator<string | undefined, void, undefined> {
    const taken = new Set<string>();
    for (const { name, type } of this.isOpenMetrics ? families : []) {
      for (const claim of namesTakenBy(name, type)) taken.add(claim);
      yield;
    }
    let text = '';
    for (const family of families) {
      const { type, labelNames, labels, values } = family;
      const name = type === 'counter' ? `${family.name}_total` : family.name;
      text += this.isOpenMetrics
        ? openMetricsHead(family, taken)
        : `# HELP ${name} ${escape(family.help, /[\\\n]/g)}\n# TYPE ${name} ${type}\n`;
      for (let i = 0; i < values.length; i++) {
        const pairs = labelsText(labels[i]!, labelNames);
        if (family.buckets) text += this.histogram(name, pairs, family.buckets, values[i]!);
        else text += `${name}${braced(pairs)} ${numberText(values[i]!)}\n`;
        if (text.length < CHUNK) continue;
        yield text;
        text = '';
      }
    }
    yield this.isOpenMetrics ? `${text}# EOF\n` : text;
  }

  private histogram(name: string, pairs: string, buckets: ClassicBuckets, at: number): string {
    const { numbers } = this;
    const bounds = this.boundsOf(buckets);
    // Joined, as V8 would walk the tree of a concatenation again for every line.
    const start = [name, '_bucket{', pairs, pairs === '' ? 'le="' : ',le="'].join('');
    const count = numbers[at + COUNT]!;
    let text = '';
    for (let b = 0; b < bounds.length; b++) {
      text += `${start}${bounds[b]!}${numbers[at + BUCKETS + b]!}\n`;
    }
    text += `${start}+Inf"} ${count}\n`;
    // In OpenMetrics a sum is a counter, and there is no count without it.
    if (this.isOpenMetrics && Math.min(numbers[at + MIN]!, buckets.bounds[0] ?? 0) < 0) return text;
    const rest = braced(pairs);
    return `${text}${name}_sum${rest} ${numberText(numbers[at + SUM]!)}\n${name}_count${rest} ${count}\n`;
  }

  private boundsOf(buckets: ClassicBuckets): string[] {
    let texts = this.boundTexts.get(buckets);
    if (!texts) {
      texts = buckets.bounds.map((bound) => `${this.isOpenMetrics ? canonical(bound) : bound}"} `);
      this.boundTexts.set(buckets, texts);
    }
    return texts;
  }
}

function openMetricsHead(family: Family<number>, taken: ReadonlySet<string>): string {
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

function numberText(value: number): string {
  if (value === Infinity) return '+Inf';
  return value === -Infinity ? '-Inf' : String(value);
}

/** Go's `%g`, with `.0` on a whole number. */
function canonical(bound: number): string {
  const magnitude = Math.abs(bound);
  if (bound !== 0 && (magnitude < 1e-4 || magnitude >= 1e6)) {
    return bound.toExponential().replace(/e([+-])(\d)$/, 'e$10$2');
  }
  return Number.isInteger(bound) ? `${bound}.0` : String(bound);
}
