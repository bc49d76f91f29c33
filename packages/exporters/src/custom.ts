import type { Metric } from '@statman/core';
import { checkInteger, checkText, quote, quoteError } from '@statman/core/internal';
import { toMetric } from '@statman/core/internal/reading';
import { parseRetryAfter, type Outcome } from '@statman/delivery';
import { SENT } from './push/destination';
import { PushExporter } from './push/exporter';
import { Losses } from './push/losses';
import { runHook } from './push/mapper';
import { checkChoice, checkPushOptions, type PushOptions } from './push/options';
import { BatchWriter, judgeByStatus, type TextBatch } from './push/text-batches';

/** Where and when a metric was measured. Times are in ms since the epoch. */
export interface ExportContext {
  readonly node: string;
  readonly service: string | undefined;
  /** Since when a counter or histogram has added up. */
  readonly start: number;
  readonly end: number;
}

export interface CustomOptions extends Omit<PushOptions, 'lookup'> {
  /** Names the exporter in warnings and in `statman.export.dropped`. */
  readonly name: string;
  /** Turns one series into a record of text, into several, or into none. It must be synchronous. */
  readonly encode: (
    metric: Metric,
    context: ExportContext,
  ) => string | readonly string[] | undefined;
  /**
   * Sends one batch, and gives up when `signal` aborts. If it throws, the batch is tried again. If it
   * gives an HTTP response, the status decides. Any other result means that the batch has arrived.
   */
  readonly send: (records: string[], signal: AbortSignal) => unknown;
  /** Counters and histograms hold the change since the last export (`delta`, the default), or totals. */
  readonly temporality?: 'delta' | 'cumulative';
  /** 1,000 by default. */
  readonly maxBatchRecords?: number;
  /** The most bytes of UTF-8 in the records of a batch; 500,000 by default. */
  readonly maxBatchBytes?: number;
}

/** That of `fetch`, or of another HTTP client. */
interface HttpResponse {
  readonly status?: unknown;
  readonly statusCode?: unknown;
  readonly headers?: Partial<Pick<Headers, 'get'>> & { readonly 'retry-after'?: string };
  readonly body?: unknown;
}

const OPTIONS = ['name', 'encode', 'send', 'temporality', 'maxBatchRecords', 'maxBatchBytes'];

/** Sends to a back end of your own, every 60 s by default, with batching, retries and loss counting. */
export class CustomExporter extends PushExporter {
  constructor(options: CustomOptions) {
    checkPushOptions('CustomExporter', options, OPTIONS);
    const { temporality = 'delta', maxBatchRecords = 1000, maxBatchBytes = 500_000 } = options;
    if (typeof options.encode !== 'function' || typeof options.send !== 'function') {
      throw new TypeError('statman: CustomExporter needs the functions encode and send');
    }
    const isDelta = checkChoice('temporality', temporality, ['delta', 'cumulative']) === 'delta';
    const losses = new Losses(checkText('name', options.name, 100));
    const maxPieces = checkInteger('maxBatchRecords', maxBatchRecords, 1, 1_000_000);
    const maxBytes = checkInteger('maxBatchBytes', maxBatchBytes, 1, 2 ** 28);
    const writer = new BatchWriter({ maxPieces, maxBytes }, losses);
    super(options, {
      losses,
      coverage: isDelta ? 'changes' : 'totals',
      *encode({ node, service, end, points, amountOf }, emit) {
        writer.begin(node, emit);
        for (const point of points) {
          const metric = toMetric({ descriptor: point.descriptor, amount: amountOf(point) });
          const context = { node, service, start: point.start, end };
          const encode = () => options.encode(metric, context);
          const records = runHook('encode', point.descriptor, losses, encode, checkRecords);
          for (const record of records ?? []) writer.endPiece(record);
          yield;
        }
        writer.endBatch();
      },
      async send(batch: TextBatch, signal) {
        const { body, ends } = batch;
        const records = ends.map((end, i) => body.toString('utf8', ends[i - 1] ?? 0, end));
        let result: unknown;
        try {
          result = await options.send(records, signal);
        } catch (error) {
          // The error of `fetch` says only that it failed.
          const cause = (error as Error | null | undefined)?.cause;
          const detail = cause ? `, caused by ${quoteError(cause)}` : '';
          return { result: 'retry', reason: `send failed with ${quoteError(error)}${detail}` };
        }
        return judge(result ?? {}, batch);
      },
    });
  }
}

function checkRecords(result: unknown = []): string[] {
  const records: unknown[] = [result].flat();
  if (records.every((one) => typeof one === 'string')) return records.filter(Boolean);
  throw new TypeError(`it must give a string, strings or undefined, not ${quote(result)}`);
}

function judge(response: HttpResponse, batch: TextBatch): Outcome<TextBatch> {
  const { statusCode, status = statusCode, headers, body } = response;
  if (typeof status !== 'number' || !(status >= 200 && status < 600)) return SENT;
  // An unread body holds its connection, which keeps the process alive.
  if (body instanceof ReadableStream) body.cancel().catch(() => undefined);
  const after = parseRetryAfter(headers?.get?.('retry-after') ?? headers?.['retry-after']);
  return judgeByStatus({ status, after, reason: `the server answered ${status}` }, batch);
}
