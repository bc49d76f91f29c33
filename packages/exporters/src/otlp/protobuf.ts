import type { BucketList, DistributionBuffer } from '@statman/core/internal/reading';
import { readFields, type ProtobufWriter } from '../shared/protobuf';
import { forEachCount } from './exponential';
import type { AnyValue, Attribute, EncodedMetric, Encoding, PointExemplar } from './model';

// The messages of opentelemetry.proto.metrics.v1, by their field numbers.

const DATA_FIELDS = { gauge: 5, sum: 7, histogram: 9, exponentialHistogram: 10 };
const ATTRIBUTE_FIELDS = { gauge: 7, sum: 7, histogram: 9, exponentialHistogram: 1 };

export const protobufEncoding: Encoding = {
  contentType: 'application/x-protobuf',

  writeAttributes: (writer, attributes, kind) =>
    writeAttributes(writer, ATTRIBUTE_FIELDS[kind], attributes),

  writePoint(writer, { start, end, value, steps, explicit, exemplars }, kind) {
    if (kind !== 'gauge') writer.fixed64Field(2, start);
    writer.fixed64Field(3, end);
    if (typeof value === 'number') {
      writer.doubleField(4, value);
    } else if (explicit) {
      writeMoments(writer, value, 11);
      const counts = writer.begin(6);
      for (const count of explicit.counts) writer.fixed64(count);
      writer.end(counts);
      const bounds = writer.begin(7);
      for (const bound of explicit.bounds) writer.double(bound);
      writer.end(bounds);
    } else {
      writeMoments(writer, value, 12);
      writer.zigzagField(6, value.scale - steps);
      writer.fixed64Field(7, value.zero);
      writeBuckets(writer, 8, value.positive, steps);
      writeBuckets(writer, 9, value.negative, steps);
    }
    for (const exemplar of exemplars ?? []) writeExemplar(writer, explicit ? 8 : 11, exemplar);
  },

  writeRequest(writer, resources) {
    for (const metrics of resources) {
      const resourceMetrics = writer.begin(1);
      const resource = writer.begin(1);
      writeAttributes(writer, 1, metrics[0]!.head.resource);
      writer.end(resource);
      const scopeMetrics = writer.begin(2);
      const scope = writer.begin(1);
      writer.stringField(1, 'statman');
      writer.end(scope);
      for (const metric of metrics) writeMetric(writer, metric);
      writer.end(scopeMetrics);
      writer.end(resourceMetrics);
    }
  },

  answer(body, isSuccess) {
    // A response has a partial success in field 1. Both it and a Status have their text in field 2.
    const message = isSuccess ? readFields(body).get(1) : body;
    const fields = typeof message === 'object' ? readFields(message) : undefined;
    const rejected = isSuccess ? fields?.get(1) : 0;
    const text = fields?.get(2);
    return {
      rejected: typeof rejected === 'number' ? rejected : 0,
      message: typeof text === 'object' ? text.toString() : '',
    };
  },
};

function writeMetric(writer: ProtobufWriter, { head, source, spans }: EncodedMetric): void {
  const metric = writer.begin(2);
  writer.stringField(1, head.name);
  writer.stringField(2, head.description);
  writer.stringField(3, head.unit);
  const data = writer.begin(DATA_FIELDS[head.kind]);
  for (let i = 0; i < spans.length; i += 2) writer.bytesField(1, source, spans[i], spans[i + 1]);
  if (head.kind !== 'gauge') writer.varintField(2, head.temporality);
  if (head.kind === 'sum') writer.varintField(3, Number(head.isMonotonic));
  writer.end(data);
  writer.end(metric);
}

function writeAttributes(
  writer: ProtobufWriter,
  field: number,
  attributes: readonly Attribute[],
): void {
  for (const [key, value] of attributes) {
    const keyValue = writer.begin(field);
    writer.stringField(1, key);
    writeAnyValue(writer, 2, value);
    writer.end(keyValue);
  }
}

function writeAnyValue(writer: ProtobufWriter, field: number, value: AnyValue): void {
  const message = writer.begin(field);
  if (typeof value === 'string') {
    writer.stringField(1, value);
  } else if (typeof value === 'boolean') {
    writer.varintField(2, Number(value));
  } else if (typeof value === 'number') {
    if (Number.isSafeInteger(value)) writer.int64Field(3, value);
    else writer.doubleField(4, value);
  } else if (value !== null) {
    const array = writer.begin(5);
    for (const item of value) writeAnyValue(writer, 1, item);
    writer.end(array);
  }
  writer.end(message);
}

function writeExemplar(writer: ProtobufWriter, field: number, exemplar: PointExemplar): void {
  const { value, time, traceId, spanId, attributes } = exemplar;
  const message = writer.begin(field);
  writer.fixed64Field(2, time);
  writer.doubleField(3, value);
  if (spanId) writer.bytesField(4, Buffer.from(spanId, 'hex'));
  if (traceId) writer.bytesField(5, Buffer.from(traceId, 'hex'));
  writeAttributes(writer, 7, attributes);
  writer.end(message);
}

/** The maximum has the field after the minimum's. A sum may not include negative values. */
function writeMoments(writer: ProtobufWriter, table: DistributionBuffer, minField: number): void {
  writer.fixed64Field(4, table.count);
  if (table.min >= 0) writer.doubleField(5, table.sum);
  if (table.count === 0) return;
  writer.doubleField(minField, table.min);
  writer.doubleField(minField + 1, table.max);
}

function writeBuckets(
  writer: ProtobufWriter,
  field: number,
  buckets: BucketList,
  steps: number,
): void {
  if (buckets.length === 0) return;
  const message = writer.begin(field);
  writer.zigzagField(1, buckets.indexes[0]! >> steps);
  const counts = writer.begin(2);
  forEachCount(buckets, steps, (count) => writer.varint(count));
  writer.end(counts);
  writer.end(message);
}
