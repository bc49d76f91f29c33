import type { Buckets } from '@statman/core';
import type { Pair } from '../shared/text';
import { denseCounts, nanoseconds, type DataPoint, type Encoding, type Head } from './model';

/** OTLP/JSON, in which a 64-bit integer is a string. */
export const jsonEncoding: Encoding = {
  contentType: 'application/json',

  point: (point, { kind }) =>
    JSON.stringify({
      attributes: keyValues(point.attributes),
      startTimeUnixNano: kind === 'gauge' ? undefined : String(nanoseconds(point.start)),
      timeUnixNano: String(nanoseconds(point.end)),
      ...valueFields(point),
    }),

  request(metrics) {
    const resource = JSON.stringify({ attributes: keyValues(metrics[0]!.head.resource) });
    const list = metrics.map(({ head, points }) => metricText(head, points.join(',')));
    const scopeMetrics = `{"scope":{"name":"statman"},"metrics":[${list.join(',')}]}`;
    return `{"resourceMetrics":[{"resource":${resource},"scopeMetrics":[${scopeMetrics}]}]}`;
  },

  answer(body) {
    const { partialSuccess, message } = JSON.parse(body.toString()) as {
      partialSuccess?: { rejectedDataPoints?: string | number; errorMessage?: unknown };
      message?: unknown;
    };
    const text = partialSuccess?.errorMessage ?? message;
    return {
      rejected: Number(partialSuccess?.rejectedDataPoints ?? 0),
      message: typeof text === 'string' ? text : '',
    };
  },
};

function metricText(head: Head, points: string): string {
  const { name, description, unit, kind } = head;
  const temporality = kind === 'gauge' ? '' : `"aggregationTemporality":${head.temporality},`;
  const monotonic = kind === 'sum' ? `"isMonotonic":${String(head.isMonotonic)},` : '';
  const start = JSON.stringify({ name, description, unit }).slice(0, -1);
  return `${start},"${kind}":{${temporality}${monotonic}"dataPoints":[${points}]}}`;
}

function keyValues(pairs: readonly Pair[]): object[] {
  return pairs.map(([key, stringValue]) => ({ key, value: { stringValue } }));
}

function valueFields({ value, explicit }: DataPoint): object {
  if (typeof value === 'number') return { asDouble: value };
  const { count, sum, min, max } = value;
  const moments = {
    count: String(count),
    ...(min >= 0 && { sum }),
    ...(count > 0 && { min, max }),
  };
  if (explicit) {
    return {
      ...moments,
      bucketCounts: explicit.counts.map(String),
      explicitBounds: explicit.bounds,
    };
  }
  return {
    ...moments,
    scale: value.scale,
    zeroCount: String(value.zero),
    positive: bucketsOf(value.positive),
    negative: bucketsOf(value.negative),
  };
}

function bucketsOf(buckets: Buckets): object | undefined {
  if (buckets.indexes.length === 0) return undefined;
  return { offset: buckets.indexes[0], bucketCounts: denseCounts(buckets).map(String) };
}
