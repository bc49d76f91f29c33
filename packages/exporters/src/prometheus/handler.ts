import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Metric } from '@statman/core';
import { checkFlag, checkOptions, quote, quoteError, runInSlices } from '@statman/core/internal';
import { Slice, warnOnce } from '@statman/core/internal';
import { builtin, protobuf } from '../shared/lazy';
import type { Encoder, Grouper } from './families';
import { checkMetrics, grouperFor, type PrometheusOptions } from './format';
import { acceptsGzip, chooseFormat, CONTENT_TYPES, type Format } from './negotiate';
import { ProtobufEncoder } from './protobuf';
import { TextEncoder } from './text';

export interface PrometheusHandlerOptions extends PrometheusOptions {
  /** Gives the totals to serve, such as `() => aggregator.totals()`. `null`, as by default, is this process's. */
  readonly source?: () => Iterable<Metric> | Promise<Iterable<Metric>> | null;
  /** Whether to compress for a client that accepts it; true by default. */
  readonly gzip?: boolean;
}

export interface PrometheusHandler {
  /** For node:http and the frameworks built on it. Never throws. */
  (request: IncomingMessage, response: ServerResponse): void;
  /** For frameworks built on the Fetch API. Never rejects. */
  readonly fetch: (request: Request) => Promise<Response>;
}

interface Answer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly body?: AsyncIterable<Uint8Array> | string;
}

/** Answers scrapes in the format that each asks for, in slices that leave the event loop free. */
export function prometheusHandler(options: PrometheusHandlerOptions = {}): PrometheusHandler {
  checkOptions('prometheusHandler', options, ['source', 'buckets', 'labels', 'gzip']);
  const { source, gzip = true } = options;
  if (source !== undefined && typeof source !== 'function') {
    throw new TypeError(
      `statman: source must be a function, such as () => aggregator.totals(), not ${quote(source)}`,
    );
  }
  checkFlag('gzip', gzip);
  const grouper = grouperFor(options);
  // Loading takes over 10 ms, which belongs in set-up and not in the first scrape.
  protobuf();

  async function answer(method: string, accept: string, encodings: string): Promise<Answer> {
    if (method !== 'GET' && method !== 'HEAD') {
      return refusal(405, 'Use GET to read the metrics.', { allow: 'GET, HEAD' });
    }
    const format = chooseFormat(accept);
    const compress = gzip && acceptsGzip(encodings);
    const headers = {
      'content-type': CONTENT_TYPES[format],
      'cache-control': 'no-store',
      'x-content-type-options': 'nosniff',
      vary: 'Accept, Accept-Encoding',
      ...(compress && { 'content-encoding': 'gzip' }),
    };
    if (method === 'HEAD') return { status: 200, headers };
    try {
      const page = await readPage(source, grouper, format);
      return { status: 200, headers, body: compress ? compressed(page) : page };
    } catch (error) {
      warnOnce('STATMAN_SCRAPE', '', () => `a scrape failed with ${quoteError(error)}`);
      return refusal(500, 'The metrics could not be read; see the warning of the process.');
    }
  }

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { accept = '', 'accept-encoding': encodings = '' } = request.headers;
    const { status, headers, body } = await answer(request.method ?? 'GET', accept, encodings);
    response.writeHead(status, headers);
    if (typeof body === 'object') await builtin('node:stream/promises').pipeline(body, response);
    else response.end(body);
  }

  function handler(request: IncomingMessage, response: ServerResponse): void {
    respond(request, response).catch((error: unknown) => {
      // A scraper that hung up is no fault of the service.
      if ((response as Partial<ServerResponse> | undefined)?.destroyed) return;
      warnOnce('STATMAN_SCRAPE', 'response', () => {
        return `prometheusHandler could not answer: ${quoteError(error)}; give it the request and response of node:http`;
      });
    });
  }

  async function fetch({ method, headers }: Request): Promise<Response> {
    const encodings = headers.get('accept-encoding') ?? '';
    const { body, ...head } = await answer(method, headers.get('accept') ?? '', encodings);
    return new Response(body, head);
  }

  return Object.assign(handler, { fetch });
}

function refusal(status: number, message: string, headers = {}): Answer {
  return { status, headers: { 'content-type': 'text/plain', ...headers }, body: `${message}\n` };
}

/** Reads everything first, so that a failure can still be answered with a status. */
async function readPage(
  source: PrometheusHandlerOptions['source'],
  grouper: Grouper,
  format: Format,
): Promise<AsyncIterable<Uint8Array>> {
  const encoder: Encoder =
    format === 'protobuf' ? new ProtobufEncoder() : new TextEncoder(format === 'openMetrics');
  const totals = source ? await source() : null;
  const given = totals === null ? null : checkMetrics('source must give', totals);
  const slice = new Slice();
  await slice.next();
  const reading = given ? grouper.group(given, encoder) : grouper.groupTable(encoder);
  return inSlices(encoder.write(await runInSlices(reading, slice)), slice);
}

async function* inSlices(
  chunks: Iterable<Uint8Array | undefined>,
  slice: Slice,
): AsyncIterable<Uint8Array> {
  for (const chunk of chunks) {
    if (chunk?.length) yield chunk;
    if (slice.isOver) await slice.next();
  }
}

/** On the thread pool, and at the quickest level: a page is repetitive enough. */
function compressed(page: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  const gzip = builtin('node:zlib').createGzip({ level: 1 });
  // An error also destroys `gzip`, and so reaches whoever reads it.
  return builtin('node:stream').pipeline(page, gzip, () => undefined);
}
