import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Metric, Receiver, Report, Subscriber } from '@statman/core';
import type * as T from './types';

export type { AggregatorOptions, MergedRow, NodeRow, NodeStatus, WindowRow } from './types';
export type { SeriesFilter, TimeSeriesOptions, TimeStep, WindowFilter } from './types';

export declare class Aggregator implements Receiver {
  /** In seconds. A longer window is cut to this. */
  readonly maxWindow: number;
  constructor(options?: T.AggregatorOptions);
  receive(report: Report): void;
  leave(node: string, run?: string): void;
  window(seconds: number, filter?: T.WindowFilter): T.NodeRow[];
  mergedWindow(seconds: number, filter?: T.WindowFilter): T.MergedRow[];
  /** `window`, step by step, oldest first. */
  timeSeries(seconds: number, options?: T.TimeSeriesOptions): T.TimeStep<T.NodeRow>[];
  /** `mergedWindow`, step by step, oldest first. */
  mergedTimeSeries(seconds: number, options?: T.TimeSeriesOptions): T.TimeStep<T.MergedRow>[];
  /** A gauge without a `merge` rule gets a `node` label. */
  totals(filter?: T.SeriesFilter): Metric[];
  keys(): string[];
  nodes(): T.NodeStatus[];
  subscribe(subscriber: Subscriber): () => void;
  flush(): Promise<void>;
  stop(): Promise<void>;
}

export interface ReportHandlerOptions {
  /** The bearer token that senders must give. Without one, anyone who can connect can report. */
  readonly token?: string;
}

/** Takes what `httpSender` posts. Mount it at `/api/reports`, where a URL without a path leads. */
export declare function reportHandler(
  aggregator: Aggregator,
  options?: ReportHandlerOptions,
): (request: IncomingMessage, response: ServerResponse) => void;

export interface NatsOptions {
  /** Such as `nats://user:password@host:4222`; several as an array or separated by commas. */
  readonly servers: string | readonly string[];
  readonly token?: string;
  readonly stream?: string;
  readonly subject?: string;
}

export interface NatsConsumer {
  /** Resolves once the window is rebuilt from the stream. Until then it retries; it never rejects. */
  readonly ready: Promise<void>;
  stop(): Promise<void>;
}

/** Throws at once if the `@nats-io` clients are missing. */
export declare function natsConsumer(aggregator: Aggregator, options: NatsOptions): NatsConsumer;
