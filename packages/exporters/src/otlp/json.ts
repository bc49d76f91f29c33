import type { BucketList } from '@statman/core/internal/reading';
import { forEachCount } from './exponential';
import type { AnyValue, Attribute, DataPoint, Encoding, Head } from './model';

/** OTLP/JSON, in which a 64-bit integer is a string. */
export const jsonEncoding: Encoding = {
  contentType: 'application/json',

  writeAttributes(writer, attributes) {
    writer.text(`{"attributes":${JSON.stringify(keyValues(attributes))},`);
  },

  writePoint(writer, point, kind) {
    const fields = {
      startTimeUnixNano: kind === 'gauge' ? undefined : String(point.start),
      timeUnixNano: String(point.end),
      ...valueFields(point),
      exemplars: point.exemplars?.map(({ value, time, traceId, spanId, attributes }) => ({
        filteredAttributes: keyValues(attributes),
        timeUnixNano: String(time),
        asDouble: value,
        traceId,
        spanId,
      })),
    };
    writer.text(JSON.stringify(fields).slice(1));
  },

  writeRequest(writer, resources) {
    writer.text('{"resourceMetrics":[');
    resources.forEach((metrics, r) => {
      const resource = JSON.stringify({ attributes: keyValues(metrics[0]!.head.resource) });
      writer.text(`${r === 0 ? '' : ','}{"resource":${resource},`);
      writer.text('"scopeMetrics":[{"scope":{"name":"statman"},"metrics":[');
      metrics.forEach(({ head, source, spans }, m) => {
        writer.text(`${m === 0 ? '' : ','}${headText(head)}"dataPoints":[`);
        for (let i = 0; i < spans.length; i += 2) {
          if (i > 0) writer.text(',');
          writer.append(source, spans[i], spans[i + 1]);
        }
        writer.text(']}}');
      });
      writer.text(']}]}');
    });
    writer.text(']}');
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

/** Leaves the metric and its data open. */
function headText(head: Head): string {
  const { name, description, unit, kind } = head;
  const temporality = kind === 'gauge' ? '' : `"aggregationTemporality":${head.temporality},`;
  const monotonic = kind === 'sum' ? `"isMonotonic":${String(head.isMonotonic)},` : '';
  const start = JSON.stringify({ name, description, unit }).slice(0, -1);
  return `${start},"${kind}":{${temporality}${monotonic}`;
}

function keyValues(attributes: readonly Attribute[]): object[] {
  return attributes.map(([key, value]) => ({ key, value: anyValue(value) }));
}

function anyValue(value: AnyValue): object {
  if (typeof value === 'string') return { stringValue: value };
  if (typeof value === 'boolean') return { boolValue: value };
  if (typeof value !== 'number')
    return value ? { arrayValue: { values: value.map(anyValue) } } : {};
  if (Number.isSafeInteger(value)) return { intValue: String(value) };
  return { doubleValue: Number.isFinite(value) ? value : String(value) };
}

function valueFields({ value, steps, explicit }: DataPoint): object {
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
    scale: value.scale - steps,
    zeroCount: String(value.zero),
    positive: bucketsOf(value.positive, steps),
    negative: bucketsOf(value.negative, steps),
  };
}

function bucketsOf(buckets: BucketList, steps: number): object | undefined {
  if (buckets.length === 0) return undefined;
  const bucketCounts: string[] = [];
  forEachCount(buckets, steps, (count) => bucketCounts.push(String(count)));
  return { offset: buckets.indexes[0]! >> steps, bucketCounts };
}
