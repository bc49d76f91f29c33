import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { checkOptions, quoteError } from '@statman/core/internal';
import { checkAggregator, type Aggregator } from '../aggregator';
import { countRefused } from '../losses';
import { MAX_MESSAGE_BYTES, oversized, RefusedReportError } from '../wire/format';
import { CONTENT_TYPE } from './http-protocol';
import { bearerToken, checkToken, isSameToken } from './token';

export interface ReportHandlerOptions {
  /** The bearer token that senders must give. Without one, anyone who can connect can report. */
  readonly token?: string;
}

/** The most that all unfinished uploads together may hold. */
const MAX_UPLOAD_BYTES = 64 * MAX_MESSAGE_BYTES;

const STATUSES = { malformed: 400, oversized: 413, version: 422, nodes: 503 };

const HEADERS: Readonly<Record<number, OutgoingHttpHeaders>> = {
  401: { 'www-authenticate': 'Bearer' },
  405: { allow: 'POST' },
  503: { 'retry-after': '10' },
};

type Problem = readonly [status: number, message: string];

/** Takes what `httpSender` posts. Serve it at `/api/reports`, where a URL without a path leads. */
export function reportHandler(
  aggregator: Aggregator,
  options: ReportHandlerOptions = {},
): (request: IncomingMessage, response: ServerResponse) => void {
  checkAggregator('reportHandler', aggregator);
  checkOptions('reportHandler', options, ['token']);
  const token = options.token === undefined ? undefined : checkToken('token', options.token);
  let uploadBytes = 0;

  return (request, response) => {
    const problem = problemWith(request, token);
    if (problem) refuse(response, problem);
    else if (request.readableEnded) takeParsedBody(aggregator, request, response);
    else readBody(request, response);
  };

  function readBody(request: IncomingMessage, response: ServerResponse): void {
    let pieces: Buffer[] = [];
    let length = 0;
    const release = (): void => {
      request.off('data', onData).off('end', onEnd);
      uploadBytes -= length;
      length = 0;
      pieces = [];
    };
    function onData(piece: Buffer): void {
      pieces.push(piece);
      length += piece.length;
      uploadBytes += piece.length;
      if (length > MAX_MESSAGE_BYTES) refuse(response, tooLarge());
      else if (uploadBytes > MAX_UPLOAD_BYTES) refuse(response, [503, 'statman: too many uploads']);
      else return;
      release();
    }
    function onEnd(): void {
      take(aggregator, Buffer.concat(pieces), response);
      release();
    }
    request.on('data', onData).on('end', onEnd).on('close', release).on('error', release);
  }
}

/** What can be told before the body is read. */
function problemWith({ method, headers }: IncomingMessage, token?: string): Problem | undefined {
  if (method !== 'POST') return [405, 'statman: reports are sent with POST'];
  if (token !== undefined && !isSameToken(bearerToken(headers.authorization), token)) {
    const message = 'statman: a report came without the right bearer token';
    countRefused('token', message);
    return [401, message];
  }
  const isEncoded = (headers['content-encoding'] ?? 'identity') !== 'identity';
  if (isEncoded || headers['content-type']?.split(';')[0]?.trim().toLowerCase() !== CONTENT_TYPE) {
    return [415, `statman: a report has the Content-Type ${CONTENT_TYPE}, and no Content-Encoding`];
  }
  return Number(headers['content-length']) > MAX_MESSAGE_BYTES ? tooLarge() : undefined;
}

function tooLarge(): Problem {
  const { reason, message } = oversized(`${MAX_MESSAGE_BYTES} bytes`);
  countRefused(reason, message);
  return [STATUSES[reason], message];
}

/** A framework's parser has been there first. */
function takeParsedBody(aggregator: Aggregator, request: object, response: ServerResponse): void {
  const { body } = request as { body?: unknown };
  if (Buffer.isBuffer(body)) take(aggregator, body, response);
  else refuse(response, [500, 'statman: put reportHandler before the body parser']);
}

function take(aggregator: Aggregator, body: Buffer, response: ServerResponse): void {
  try {
    aggregator.ingest(body);
    if (!response.headersSent) response.writeHead(204).end();
  } catch (error) {
    if (error instanceof RefusedReportError)
      refuse(response, [STATUSES[error.reason], error.message]);
    else refuse(response, [500, `statman: taking the report failed with ${quoteError(error)}`]);
  }
}

/** Closes the connection, so that the rest of an unwanted body is not read. */
function refuse(response: ServerResponse, [status, message]: Problem): void {
  if (response.headersSent) return;
  response.writeHead(status, {
    'content-type': 'text/plain; charset=utf-8',
    'x-content-type-options': 'nosniff',
    connection: 'close',
    ...HEADERS[status],
  });
  response.end(`${message}\n`);
}
