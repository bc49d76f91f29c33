import type { Exemplar } from '@statman/core';
import type {
  BucketList,
  DistributionBuffer,
  BufferedMetric,
} from '@statman/core/internal/reading';
import type { ClassicBuckets } from '../shared/classic-buckets';
import { ProtobufWriter } from '../shared/protobuf';
import { wellFormed } from '../shared/text';
import { exemplarsByBucket } from './exemplars';
import type { Encoder, Family } from './families';
import type { SummaryValues } from './summaries';

// The messages of io.prometheus.client, by their field numbers.

const TYPE_NUMBERS = { counter: 0, gauge: 1, summary: 2, histogram: 4 };
const VALUE_FIELDS = { counter: 3, gauge: 2, summary: 4, histogram: 7 };

/** The zero bucket reaches to 2^-128, as in other clients. It also marks a histogram as native. */
const ZERO_EXPONENT = -128;
/** Empty buckets between two in use cost less as counts of 0 than as a new span, up to this many. */
const MAX_GAP = 2;
const PIECE_BYTES = 32_000;

/**
 * Delimited `MetricFamily` messages, with native and classic buckets. Histograms are encoded as
 * they are read, end to end in `buffers`, and kept as their place in `spans`.
 */
export class ProtobufEncoder implements Encoder {
  private readonly counts: number[] = [];
  private readonly buffers: Uint8Array[] = [];
  /** Three numbers for each histogram: its buffer, and its start and end there. */
  private readonly spans: number[] = [];
  private readonly writer = new ProtobufWriter();

  keep({ amount }: BufferedMetric, buckets: ClassicBuckets | undefined): number {
    if (!buckets) return amount as number;
    const { writer } = this;
    if (writer.length >= PIECE_BYTES) this.buffers.push(writer.take());
    const table = amount as DistributionBuffer;
    const start = writer.length;
    writer.varintField(1, table.count);
    writer.doubleField(2, table.sum);
    buckets.count(table, this.counts, 0);
    const { bounds } = buckets;
    // Older servers take only the first that a classic bucket has, so that must be the slowest.
    // Newer ones read the native histogram's own list.
    const slowest = table.exemplars && exemplarsByBucket(table.exemplars, [])[0];
    const byBucket = slowest && exemplarsByBucket([slowest], bounds);
    // The bucket of +Inf is implied, unless it has an exemplar.
    for (let b = 0; b < Math.max(bounds.length, byBucket?.length ?? 0); b++) {
      const bucket = writer.begin(3);
      writer.varintField(1, b < bounds.length ? this.counts[b]! : table.count);
      writer.doubleField(2, bounds[b] ?? Infinity);
      if (byBucket) writeExemplar(writer, 3, byBucket[b]);
      writer.end(bucket);
    }
    writeNative(writer, table);
    for (const exemplar of table.exemplars ?? []) writeExemplar(writer, 16, exemplar);
    return this.spans.push(this.buffers.length, start, writer.length) - 3;
  }

  *write(families: readonly Family[]): Iterable<Uint8Array | undefined> {
    const { writer } = this;
    this.buffers.push(writer.take());
    const page = new ProtobufWriter();
    for (const family of families) {
      // A family's length comes before it, so its parts wait until all are written.
      const parts: Uint8Array[] = [];
      writeHead(writer, family);
      for (let i = 0; i < family.labels.length; i++) {
        this.writeSeries(family, i);
        if (writer.length >= PIECE_BYTES) parts.push(writer.take());
        yield;
      }
      parts.push(writer.take());
      page.varint(parts.reduce((length, part) => length + part.length, 0));
      for (const part of parts) {
        page.append(part);
        if (page.length >= PIECE_BYTES) yield page.borrow();
      }
    }
    yield page.borrow();
  }

  private writeSeries(family: Family, i: number): void {
    const { writer, buffers, spans } = this;
    const series = writer.begin(4);
    for (const [name, text] of Object.entries(family.labels[i]!)) {
      if (text !== '') writeLabel(writer, family.labelNames.get(name)!, text);
    }
    const value = family.values[i]!;
    const field = VALUE_FIELDS[family.type];
    if (family.type === 'summary') {
      writeSummary(writer, field, family.summaries[i]!);
    } else if (family.buckets) {
      writer.bytesField(field, buffers[spans[value]!]!, spans[value + 1], spans[value + 2]);
    } else {
      const message = writer.begin(field);
      writer.doubleField(1, value);
      if (family.type === 'counter') writeExemplar(writer, 2, family.exemplars.get(i)?.[0]);
      writer.end(message);
    }
    writer.end(series);
  }
}

function writeHead(writer: ProtobufWriter, { name, type, help, unit }: Family): void {
  writer.stringField(1, name);
  writer.stringField(2, wellFormed(help));
  writer.varintField(3, TYPE_NUMBERS[type]);
  if (unit !== '') writer.stringField(5, unit);
}

function writeSummary(writer: ProtobufWriter, field: number, summary: SummaryValues): void {
  const message = writer.begin(field);
  writer.varintField(1, summary.count);
  writer.doubleField(2, summary.sum);
  for (const [quantile, value] of summary.quantiles) {
    const pair = writer.begin(3);
    writer.doubleField(1, quantile);
    writer.doubleField(2, value);
    writer.end(pair);
  }
  writer.end(message);
}

function writeLabel(writer: ProtobufWriter, name: string, text: string): void {
  const label = writer.begin(1);
  writer.stringField(1, name);
  writer.stringField(2, wellFormed(text));
  writer.end(label);
}

function writeExemplar(writer: ProtobufWriter, field: number, exemplar?: Exemplar): void {
  if (!exemplar) return;
  const message = writer.begin(field);
  for (const [name, text] of Object.entries(exemplar.labels)) writeLabel(writer, name, text);
  writer.doubleField(2, exemplar.value);
  const timestamp = writer.begin(3);
  writer.varintField(1, Math.floor(exemplar.time / 1000));
  writer.varintField(2, Math.floor(exemplar.time % 1000) * 1e6);
  writer.end(timestamp);
  writer.end(message);
}

function writeNative(writer: ProtobufWriter, table: DistributionBuffer): void {
  const firstIndex = ZERO_EXPONENT << table.scale;
  const zero =
    table.zero +
    writeSide(writer, table.negative, firstIndex, 9) +
    writeSide(writer, table.positive, firstIndex, 12);
  if (table.count === 0) writeSpan(writer, 12, 0, 0);
  writer.zigzagField(5, table.scale);
  writer.doubleField(6, 2 ** ZERO_EXPONENT);
  writer.varintField(7, zero);
}

/** Writes spans, and deltas in the next field. Gives the count of what is below `firstIndex`. */
function writeSide(
  writer: ProtobufWriter,
  buckets: BucketList,
  firstIndex: number,
  field: number,
): number {
  const { indexes, counts, length } = buckets;
  let first = 0;
  let tiny = 0;
  while (first < length && indexes[first]! < firstIndex) tiny += counts[first++]!;
  if (first === length) return tiny;

  // Prometheus numbers a bucket by its upper bound, one higher than we do.
  let spanEnd = -1;
  for (let i = first, start = indexes[first]!; i < length; i++) {
    const end = indexes[i]! + 1;
    const next = i + 1 < length ? indexes[i + 1]! : Infinity;
    if (next - end <= MAX_GAP) continue;
    writeSpan(writer, field, start - spanEnd, end - start);
    spanEnd = end;
    start = next;
  }

  const deltas = writer.begin(field + 1);
  for (let i = first, previous = 0; i < length; i++) {
    const gap = i === first ? 0 : indexes[i]! - indexes[i - 1]! - 1;
    for (let empty = gap <= MAX_GAP ? gap : 0; empty > 0; empty--) {
      writer.zigzag(0 - previous);
      previous = 0;
    }
    writer.zigzag(counts[i]! - previous);
    previous = counts[i]!;
  }
  writer.end(deltas);
  return tiny;
}

function writeSpan(writer: ProtobufWriter, field: number, offset: number, length: number): void {
  const span = writer.begin(field);
  writer.zigzagField(1, offset);
  writer.varintField(2, length);
  writer.end(span);
}
