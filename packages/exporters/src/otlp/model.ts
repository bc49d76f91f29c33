import type { Amount } from '@statman/core/internal/reading';
import type { ProtobufWriter } from '../shared/protobuf';

// OTLP's messages, as far as both encodings share them.

export const DELTA = 1;
export const CUMULATIVE = 2;

/** A number is sent as an integer if it is a safe one. `null` occurs only in arrays. */
export type AnyValue = string | number | boolean | null | readonly AnyValue[];

export type Attribute = readonly [key: string, value: AnyValue];

/** A `Metric` message without its points. */
export interface Head {
  readonly resource: readonly Attribute[];
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly kind: 'gauge' | 'sum' | 'histogram' | 'exponentialHistogram';
  readonly temporality: typeof DELTA | typeof CUMULATIVE;
  readonly isMonotonic: boolean;
}

/** Times are in ns since the epoch, which pass 2^53. */
export interface DataPoint {
  readonly start: bigint;
  readonly end: bigint;
  readonly value: Amount;
  /** For an exponential histogram: how much lower its scale is than the table's. */
  readonly steps: number;
  /** For an explicit histogram: one more count than bounds, and not cumulative. */
  readonly explicit: { bounds: readonly number[]; counts: number[] } | undefined;
  readonly exemplars: readonly PointExemplar[] | undefined;
}

/** Ids are hexadecimal. */
export interface PointExemplar {
  readonly value: number;
  readonly time: bigint;
  readonly traceId: string | undefined;
  readonly spanId: string | undefined;
  readonly attributes: readonly Attribute[];
}

/** Rounded down, so that a start stays before its end. */
export function nanoseconds(milliseconds: number): bigint {
  return BigInt(Math.floor(milliseconds)) * 1_000_000n;
}

/** A metric with its encoded data points, as stretches of `source`. */
export interface EncodedMetric {
  readonly head: Head;
  readonly source: Buffer;
  /** Where each starts and ends. */
  readonly spans: readonly number[];
}

export interface CollectorAnswer {
  readonly rejected: number;
  readonly message: string;
}

export interface Encoding {
  readonly contentType: string;
  /** A point starts with these, which are the same in every export. */
  writeAttributes(
    writer: ProtobufWriter,
    attributes: readonly Attribute[],
    kind: Head['kind'],
  ): void;
  writePoint(writer: ProtobufWriter, point: DataPoint, kind: Head['kind']): void;
  /** Each list has the metrics of one resource. */
  writeRequest(writer: ProtobufWriter, resources: readonly (readonly EncodedMetric[])[]): void;
  /** Reads a response, or the `Status` of a failure. May throw. */
  answer(body: Buffer, isSuccess: boolean): CollectorAnswer;
}
