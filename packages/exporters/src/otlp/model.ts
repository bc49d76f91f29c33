import type { BinnedTable, Buckets, Labels, Metric } from '@statman/core';
import { isLevel, type Steps } from '@statman/core/internal';
import { type Point } from '../push/accumulator';
import type { Export } from '../push/destination';
import { NameBook, type Applicant } from '../shared/name-book';
import type { BucketChooser, ClassicBuckets } from '../shared/classic-buckets';
import { pairsOf, shorten, wellFormed, type Pair } from '../shared/text';

// OTLP's messages, as far as both encodings share them.

export const DELTA = 1;
export const CUMULATIVE = 2;

/** A `Metric` message without its points. */
export interface Head {
  readonly resource: readonly Pair[];
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly kind: 'gauge' | 'sum' | 'histogram' | 'exponentialHistogram';
  readonly temporality: typeof DELTA | typeof CUMULATIVE;
  readonly isMonotonic: boolean;
}

/** Times are in ms since the epoch. */
export interface DataPoint {
  readonly attributes: readonly Pair[];
  readonly start: number;
  readonly end: number;
  readonly value: number | BinnedTable;
  /** For an explicit histogram: one more count than bounds, and not cumulative. */
  readonly explicit: { bounds: readonly number[]; counts: number[] } | undefined;
}

/** An encoded data point, and the metric that it belongs under. */
export interface Piece {
  readonly head: Head;
  readonly data: string | Uint8Array;
  /** With the head's, if it is the first point of its metric. */
  readonly bytes: number;
}

export interface Answer {
  readonly rejected: number;
  readonly message: string;
}

export interface Encoding {
  readonly contentType: string;
  point(point: DataPoint, head: Head): string | Uint8Array;
  request(metrics: readonly { head: Head; points: Piece['data'][] }[]): string | Uint8Array;
  /** Reads a response, or the `Status` of a failure. May throw. */
  answer(body: Buffer, isSuccess: boolean): Answer;
}

export interface Shape {
  readonly encoding: Encoding;
  readonly temporality: Head['temporality'];
  readonly resource: Labels;
  /** Set for explicit histograms. */
  readonly chooseBuckets: BucketChooser | undefined;
}

const UCUM_UNITS = new Map([
  ['bytes', 'By'],
  ['seconds', 's'],
  ['milliseconds', 'ms'],
]);

/** Turns exports into data points, with those of one metric side by side. */
export class OtlpFormat {
  private readonly book = new NameBook();

  constructor(private readonly shape: Shape) {}

  *encode({ node, end, points }: Export): Iterable<Piece | undefined> {
    const { encoding, chooseBuckets } = this.shape;
    const resource = attributesOf({ 'service.instance.id': node, ...this.shape.resource });
    const groups = yield* groupByMetric(points);
    const marks = yield* this.book.marks(groups);
    for (const [i, { name, points: group }] of groups.entries()) {
      const first = group[0]!.metric;
      const buckets = first.type === 'histogram' ? chooseBuckets?.(first) : undefined;
      const head = this.headOf(first, name + marks[i]!, resource);
      let extra = Buffer.byteLength(head.name + head.description + head.unit) + 120;
      for (const { metric, start } of group) {
        const { value } = metric;
        const explicit = buckets && explicitCounts(value as BinnedTable, buckets);
        const attributes = attributesOf(metric.labels);
        const data = encoding.point({ attributes, start, end, value, explicit }, head);
        yield { head, data, bytes: Buffer.byteLength(data) + 4 + extra };
        extra = 0;
      }
    }
  }

  wrap(pieces: readonly Piece[]): string | Uint8Array {
    const metrics: { head: Head; points: Piece['data'][] }[] = [];
    for (const { head, data } of pieces) {
      if (metrics.at(-1)?.head !== head) metrics.push({ head, points: [] });
      metrics.at(-1)!.points.push(data);
    }
    return this.shape.encoding.request(metrics);
  }

  private headOf(metric: Metric, name: string, resource: readonly Pair[]): Head {
    const { type, unit = '', description = '' } = metric;
    const histogram = this.shape.chooseBuckets ? 'histogram' : 'exponentialHistogram';
    return {
      resource,
      name,
      description: wellFormed(description),
      unit: UCUM_UNITS.get(unit) ?? wellFormed(unit),
      kind: type === 'histogram' ? histogram : type === 'counter' ? 'sum' : 'gauge',
      temporality: isLevel(metric) ? CUMULATIVE : this.shape.temporality,
      isMonotonic: !isLevel(metric),
    };
  }
}

type Group = Applicant & { name: string; points: Point[] };

function* groupByMetric(points: readonly Point[]): Steps<Group[]> {
  const groups = new Map<string, Group>();
  for (const point of points) {
    const { key, type } = point.metric;
    const id = `${type} ${String(isLevel(point.metric))} ${key}`;
    let group = groups.get(id);
    if (!group) {
      const name = instrumentName(key);
      // Names that differ only in case are the same name.
      const claims = (mark: string): string[] => [name.toLowerCase() + mark];
      groups.set(id, (group = { id, name, claims, isExact: name === key, points: [] }));
    }
    group.points.push(point);
    yield;
  }
  return [...groups.values()];
}

function instrumentName(key: string): string {
  const name = key.replace(/[^\w./-]/g, '_');
  return shorten(/^[a-zA-Z]/.test(name) ? name : `key_${name}`, 245);
}

function attributesOf(labels: Labels): Pair[] {
  return pairsOf(labels).map(([name, value]) => [wellFormed(name), wellFormed(value)]);
}

function explicitCounts(table: BinnedTable, buckets: ClassicBuckets): DataPoint['explicit'] {
  const running: number[] = [];
  buckets.count(table, running, 0);
  running.push(table.count);
  return {
    bounds: buckets.bounds,
    counts: running.map((count, i) => count - (running[i - 1] ?? 0)),
  };
}

/** OTLP lists every bucket from the first in use to the last. */
export function denseCounts({ indexes, counts }: Buckets): number[] {
  const first = indexes[0] ?? 0;
  const dense = new Array<number>((indexes.at(-1) ?? -1) - first + 1).fill(0);
  indexes.forEach((index, i) => (dense[index - first] = counts[i]!));
  return dense;
}

/** Times pass 2^53 as nanoseconds. */
export function nanoseconds(milliseconds: number): bigint {
  return BigInt(Math.round(milliseconds)) * 1_000_000n;
}
