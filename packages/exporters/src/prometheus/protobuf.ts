import type { BinnedTable, Buckets, Metric } from '@statman/core';
import type { Writer } from 'protobufjs/minimal';
import type { ClassicBuckets } from '../shared/classic-buckets';
import { fixed64Field, protobuf, sizedField, varintField } from '../shared/lazy';
import { wellFormed } from '../shared/text';
import type { Encoder, Family } from './families';

// The messages of io.prometheus.client, by their field numbers.

const TYPE_NUMBERS = { counter: 0, gauge: 1, histogram: 4 };
const VALUE_FIELDS = { counter: 3, gauge: 2, histogram: 7 };

/** The zero bucket reaches to 2^-128, as in other clients. It also marks a histogram as native. */
const ZERO_EXPONENT = -128;
/** Empty buckets between two in use cost less as counts of 0 than as a new span, up to this many. */
const MAX_GAP = 2;
const CHUNK_BYTES = 32_000;

/**
 * Delimited `MetricFamily` messages, with native and classic buckets. Histograms are encoded as
 * they are read, end to end in `chunks`, and kept as their place in `spans`.
 */
export class ProtobufEncoder implements Encoder {
  private readonly Writer = protobuf().Writer;
  private readonly counts: number[] = [];
  private readonly chunks: Uint8Array[] = [];
  /** Three numbers for each histogram: its chunk, and its start and end there. */
  private readonly spans: number[] = [];
  private readonly chunk = this.Writer.create();

  keep(metric: Metric, buckets: ClassicBuckets | undefined): number {
    if (!buckets) return metric.value as number;
    if (this.chunk.pos >= CHUNK_BYTES) this.endChunk();
    const table = metric.value as BinnedTable;
    const writer = this.chunk;
    const start = writer.pos;
    writer.uint32(varintField(1)).uint64(table.count).uint32(fixed64Field(2)).double(table.sum);
    buckets.count(table, this.counts, 0);
    buckets.bounds.forEach((bound, b) => {
      writer.uint32(sizedField(3)).fork().uint32(varintField(1)).uint64(this.counts[b]!);
      writer.uint32(fixed64Field(2)).double(bound).ldelim();
    });
    writeNative(writer, table);
    return this.spans.push(this.chunks.length, start, writer.pos) - 3;
  }

  *write(families: readonly Family[]): Iterable<Uint8Array | undefined> {
    this.endChunk();
    const page = this.Writer.create();
    for (const family of families) {
      // A family's length comes before it, so its parts wait until all are written.
      const parts: Uint8Array[] = [];
      const writer = this.headOf(family);
      for (let i = 0; i < family.values.length; i++) {
        this.writeSeries(writer, family, i);
        if (writer.pos >= CHUNK_BYTES) {
          parts.push(writer.finish());
          writer.reset();
        }
        yield;
      }
      if (parts.length === 0) {
        page.bytes(writer.finish());
        if (page.pos < CHUNK_BYTES) continue;
      } else {
        parts.push(writer.finish());
        page.uint32(parts.reduce((length, part) => length + part.length, 0));
      }
      yield page.finish();
      yield* parts;
      page.reset();
    }
    yield page.finish();
  }

  private headOf({ name, type, help, unit }: Family): Writer {
    const writer = this.Writer.create();
    writer.uint32(sizedField(1)).string(type === 'counter' ? `${name}_total` : name);
    writer.uint32(sizedField(2)).string(wellFormed(help));
    writer.uint32(varintField(3)).uint32(TYPE_NUMBERS[type]);
    return unit === '' ? writer : writer.uint32(sizedField(5)).string(unit);
  }

  private endChunk(): void {
    this.chunks.push(this.chunk.finish());
    this.chunk.reset();
  }

  private writeSeries(writer: Writer, family: Family, i: number): void {
    writer.uint32(sizedField(4)).fork();
    for (const [name, text] of Object.entries(family.labels[i]!)) {
      if (text === '') continue;
      writer.uint32(sizedField(1)).fork();
      writer.uint32(sizedField(1)).string(family.labelNames.get(name)!);
      writer.uint32(sizedField(2)).string(wellFormed(text)).ldelim();
    }
    const value = family.values[i]!;
    writer.uint32(sizedField(VALUE_FIELDS[family.type]));
    if (family.buckets) {
      const { chunks, spans } = this;
      writer.bytes(chunks[spans[value]!]!.subarray(spans[value + 1], spans[value + 2]));
    } else {
      writer.fork().uint32(fixed64Field(1)).double(value).ldelim();
    }
    writer.ldelim();
  }
}

function writeNative(writer: Writer, table: BinnedTable): void {
  const firstIndex = ZERO_EXPONENT << table.scale;
  const zero =
    table.zero +
    writeSide(writer, table.negative, firstIndex, 9) +
    writeSide(writer, table.positive, firstIndex, 12);
  if (table.count === 0) writeSpan(writer, 12, 0, 0);
  writer.uint32(varintField(5)).sint32(table.scale);
  writer.uint32(fixed64Field(6)).double(2 ** ZERO_EXPONENT);
  writer.uint32(varintField(7)).uint64(zero);
}

/** Writes spans, and deltas in the next field. Gives the count of what is below `firstIndex`. */
function writeSide(writer: Writer, buckets: Buckets, firstIndex: number, field: number): number {
  const { indexes, counts } = buckets;
  let first = 0;
  let tiny = 0;
  while (first < indexes.length && indexes[first]! < firstIndex) tiny += counts[first++]!;
  if (first === indexes.length) return tiny;

  // Prometheus numbers a bucket by its upper bound, one higher than we do.
  let spanEnd = -1;
  for (let i = first, start = indexes[first]!; i < indexes.length; i++) {
    const end = indexes[i]! + 1;
    const next = i + 1 < indexes.length ? indexes[i + 1]! : Infinity;
    if (next - end <= MAX_GAP) continue;
    writeSpan(writer, field, start - spanEnd, end - start);
    spanEnd = end;
    start = next;
  }

  const deltas: number[] = [];
  let largest = 0;
  for (let i = first, previous = 0; i < indexes.length; i++) {
    const gap = i === first ? 0 : indexes[i]! - indexes[i - 1]! - 1;
    for (let empty = gap <= MAX_GAP ? gap : 0; empty > 0; empty--) {
      deltas.push(0 - previous);
      previous = 0;
    }
    deltas.push(counts[i]! - previous);
    previous = counts[i]!;
    largest = Math.max(largest, previous);
  }
  writer.uint32(sizedField(field + 1));
  // Both give the same bytes for small numbers, and the narrow one is much quicker.
  if (largest < 2 ** 30) writer.sint32s(deltas);
  else writer.sint64s(deltas);
  return tiny;
}

function writeSpan(writer: Writer, field: number, offset: number, length: number): void {
  writer.uint32(sizedField(field)).fork().uint32(varintField(1)).sint32(offset);
  writer.uint32(varintField(2)).uint32(length).ldelim();
}
