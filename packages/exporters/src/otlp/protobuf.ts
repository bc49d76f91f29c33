import type { BinnedTable, Buckets } from '@statman/core';
import type { Reader, Writer } from 'protobufjs/minimal';
import { fixed64Field, protobuf, sizedField, varintField } from '../shared/lazy';
import type { Pair } from '../shared/text';
import { denseCounts, nanoseconds, type Encoding, type Head } from './model';

// The messages of opentelemetry.proto.metrics.v1, by their field numbers.

const DATA_FIELDS = { gauge: 5, sum: 7, histogram: 9, exponentialHistogram: 10 };
const ATTRIBUTE_FIELDS = { gauge: 7, sum: 7, histogram: 9, exponentialHistogram: 1 };

export const protobufEncoding: Encoding = {
  contentType: 'application/x-protobuf',

  point({ attributes, start, end, value, explicit }, { kind }) {
    const writer = protobuf().Writer.create();
    writeAttributes(writer, ATTRIBUTE_FIELDS[kind], attributes);
    if (kind !== 'gauge') writeTime(writer, 2, start);
    writeTime(writer, 3, end);
    if (typeof value === 'number') {
      writer.uint32(fixed64Field(4)).double(value);
    } else if (explicit) {
      writeMoments(writer, value, 11);
      writer.uint32(sizedField(6)).fixed64s(explicit.counts);
      writer.uint32(sizedField(7)).doubles([...explicit.bounds]);
    } else {
      writeMoments(writer, value, 12);
      writer.uint32(varintField(6)).sint32(value.scale).uint32(fixed64Field(7)).fixed64(value.zero);
      writeBuckets(writer, 8, value.positive);
      writeBuckets(writer, 9, value.negative);
    }
    return writer.finish();
  },

  request(metrics) {
    const writer = protobuf().Writer.create();
    // ResourceMetrics, with its Resource; then ScopeMetrics, with its scope.
    writer.uint32(sizedField(1)).fork().uint32(sizedField(1)).fork();
    writeAttributes(writer, 1, metrics[0]!.head.resource);
    writer.ldelim().uint32(sizedField(2)).fork();
    writer.uint32(sizedField(1)).fork().uint32(sizedField(1)).string('statman').ldelim();
    for (const { head, points } of metrics) writeMetric(writer, head, points);
    return writer.ldelim().ldelim().finish();
  },

  answer(body, isSuccess) {
    // A response has a partial success in field 1. Both it and a Status have their text in field 2.
    const message = isSuccess ? seek(body, sizedField(1))?.bytes() : body;
    const rejected = isSuccess && message ? seek(message, varintField(1))?.uint32() : 0;
    const text = message && seek(message, sizedField(2))?.string();
    return { rejected: rejected ?? 0, message: text ?? '' };
  },
};

function writeMetric(writer: Writer, head: Head, points: readonly (string | Uint8Array)[]): void {
  writer.uint32(sizedField(2)).fork().uint32(sizedField(1)).string(head.name);
  writer.uint32(sizedField(2)).string(head.description).uint32(sizedField(3)).string(head.unit);
  writer.uint32(sizedField(DATA_FIELDS[head.kind])).fork();
  for (const point of points) writer.uint32(sizedField(1)).bytes(point);
  if (head.kind !== 'gauge') writer.uint32(varintField(2)).uint32(head.temporality);
  if (head.kind === 'sum') writer.uint32(varintField(3)).bool(head.isMonotonic);
  writer.ldelim().ldelim();
}

function writeAttributes(writer: Writer, field: number, attributes: readonly Pair[]): void {
  for (const [key, value] of attributes) {
    writer.uint32(sizedField(field)).fork().uint32(sizedField(1)).string(key);
    writer.uint32(sizedField(2)).fork().uint32(sizedField(1)).string(value).ldelim().ldelim();
  }
}

function writeTime(writer: Writer, field: number, milliseconds: number): void {
  const time = nanoseconds(milliseconds);
  writer.uint32(fixed64Field(field));
  writer.fixed32(Number(time & 0xffffffffn)).fixed32(Number(time >> 32n));
}

/** The maximum has the field after the minimum's. A sum may not include negative values. */
function writeMoments(writer: Writer, table: BinnedTable, minField: number): void {
  writer.uint32(fixed64Field(4)).fixed64(table.count);
  if (table.min >= 0) writer.uint32(fixed64Field(5)).double(table.sum);
  if (table.count === 0) return;
  writer.uint32(fixed64Field(minField)).double(table.min);
  writer.uint32(fixed64Field(minField + 1)).double(table.max);
}

function writeBuckets(writer: Writer, field: number, buckets: Buckets): void {
  if (buckets.indexes.length === 0) return;
  writer.uint32(sizedField(field)).fork().uint32(varintField(1)).sint32(buckets.indexes[0]!);
  writer.uint32(sizedField(2)).uint64s(denseCounts(buckets)).ldelim();
}

/** A reader that stands at the value of a message's field, if the message has it. */
function seek(message: Uint8Array, tag: number): Reader | undefined {
  const reader = protobuf().Reader.create(message);
  while (reader.pos < reader.len) {
    const found = reader.uint32();
    if (found === tag) return reader;
    reader.skipType(found & 7);
  }
  return undefined;
}
