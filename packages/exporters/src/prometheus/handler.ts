import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Metric } from '@statman/core';
import { checkFlag, checkOptions, quote, quoteError, warnOnce } from '@statman/core/internal';
import { streamInSlices } from '@statman/delivery';
import { compressed, copiesOf, webStream, writeBody, type FreeBuffers } from './body';
import { grouperFor, type PrometheusOptions } from './format';
import { acceptedFormats, acceptsGzip, CONTENT_TYPES, type ScrapeFormat } from './negotiate';
import { readPage } from './page';

export interface PrometheusHandlerOptions extends PrometheusOptions {
  /** Gives the totals to serve, such as `() => aggregator.totals()`. `null`, as by default, is this process's. */
  readonly source?: () => Iterable<Metric> | Promise<Iterable<Metric>> | null;
  /**
   * Whether to compress for a client that accepts it. By default the handler does, and its `fetch`
   * does not, since frameworks on the Fetch API often compress the response themselves.
   */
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
  const { source, gzip } = options;
  if (source !== undefined && typeof source !== 'function') {
    throw new TypeError(
      `statman: source must be a function, such as () => aggregator.totals(), not ${quote(source)}`,
    );
  }
  if (gzip !== undefined) checkFlag('gzip', gzip);
  const grouper = grouperFor(options);

  async function answer(
    method: string,
    accept: string,
    compress: boolean,
    free?: FreeBuffers,
  ): Promise<Answer> {
    if (method !== 'GET' && method !== 'HEAD') {
      return refusal(405, 'Use GET to read the metrics.', { allow: 'GET, HEAD' });
    }
    const formats = acceptedFormats(accept);
    if (method === 'HEAD') return success(formats[0], compress);
    try {
      const { format, pieces } = await readPage(source, grouper, formats);
      const body = compress ? compressed(pieces) : streamInSlices(copiesOf(pieces, free));
      return { ...success(format, compress), body };
    } catch (error) {
      warnOnce('STATMAN_SCRAPE', '', () => `a scrape failed with ${quoteError(error)}`);
      return refusal(500, 'The metrics could not be read; see the warning of the process.');
    }
  }

  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { accept = '', 'accept-encoding': encodings = '' } = request.headers;
    const compress = gzip !== false && acceptsGzip(encodings);
    const free: FreeBuffers = [];
    const { status, headers, body } = await answer(request.method ?? 'GET', accept, compress, free);
    // A serverless adapter reads them with `getHeaders`, which can miss those given to `writeHead`.
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    response.writeHead(status);
    if (typeof body === 'object') await writeBody(body, response, free);
    else response.end(body);
  }

  /** Koa answers 404 by itself as soon as its middleware is done, and waits for a promise. */
  function handler(request: IncomingMessage, response: ServerResponse): unknown {
    return respond(request, response).catch((error: unknown) => {
      // A scraper that hung up is no fault of the service.
      if ((response as Partial<ServerResponse> | undefined)?.destroyed) return;
      warnOnce('STATMAN_SCRAPE', 'response', () => {
        return `prometheusHandler could not answer: ${quoteError(error)}; give it the request and response of node:http`;
      });
    });
  }

  async function fetch({ method, headers }: Request): Promise<Response> {
    const compress = gzip === true && acceptsGzip(headers.get('accept-encoding') ?? '');
    const { body, ...head } = await answer(method, headers.get('accept') ?? '', compress);
    return new Response(typeof body === 'object' ? webStream(body) : body, head);
  }

  return Object.assign(handler, { fetch });
}

function success(format: ScrapeFormat, isCompressed: boolean): Answer {
  const headers = {
    'content-type': CONTENT_TYPES[format],
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    vary: 'Accept, Accept-Encoding',
    ...(isCompressed && { 'content-encoding': 'gzip' }),
  };
  return { status: 200, headers };
}

function refusal(status: number, message: string, headers = {}): Answer {
  return { status, headers: { 'content-type': 'text/plain', ...headers }, body: `${message}\n` };
}
