import type { Labels, LabelValues } from '@statman/core';
import { warnOnce, type Outcome } from '@statman/core/internal';
import { SENT, type Batch, type Destination } from '../push/destination';
import { HttpSender, quoteWithout, type HttpPushOptions, type Reply } from '../push/http';
import { Losses } from '../push/losses';
import { checkLabels } from '../shared/labels';
import { DELTA, OtlpFormat, type Answer, type Piece, type Shape } from './model';

export interface ResourceOptions {
  /** The resource's `service.name`. By default `OTEL_SERVICE_NAME`. */
  readonly serviceName?: string;
  /** Attributes of the resource, over those of `OTEL_RESOURCE_ATTRIBUTES`. */
  readonly resource?: LabelValues;
}

export interface OtlpSettings extends Shape {
  /** The exporter's, in warnings. */
  readonly name: string;
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
}

const RETRIED_STATUSES = [429, 502, 503, 504];

export function resourceFrom(options: ResourceOptions, inherited: Labels): Labels {
  return {
    'service.name': 'unknown_service:node',
    'telemetry.sdk.name': 'statman',
    'telemetry.sdk.language': 'nodejs',
    ...inherited,
    ...checkLabels('resource', options.resource),
    ...checkLabels('the options', { 'service.name': options.serviceName }),
  };
}

export function otlp(options: HttpPushOptions, settings: OtlpSettings): Destination<Piece> {
  const { name, url, gzip, encoding } = settings;
  const losses = new Losses(name);
  const format = new OtlpFormat(settings);
  const secrets = [
    ...Object.values(settings.headers),
    ...url.searchParams.values(),
    ...url.pathname.split('/').filter((part) => part.length >= 16),
    ...credentialsOf(url),
  ];

  function readAnswer(body: Buffer, isSuccess: boolean): Answer {
    try {
      const { rejected, message } = encoding.answer(body, isSuccess);
      return { rejected, message: message && `, ${quoteWithout(secrets, message)}` };
    } catch {
      return { rejected: 0, message: '' };
    }
  }

  function judge({ status, reason, after, body }: Reply, batch: Batch<Piece>): Outcome<never> {
    if (RETRIED_STATUSES.includes(status)) return { result: 'retry', reason, after };
    const { rejected, message } = readAnswer(body, status < 300);
    if (status >= 300) return { result: 'refused', reason: reason + message };
    if (rejected > 0) {
      const points = Math.min(rejected, batch.pieces.length);
      losses.count(points, 'delivery', () => `the server rejected ${points} points${message}`);
    } else if (message !== '') {
      warnOnce('STATMAN_EXPORT_ADVICE', name, () => `the ${name} server took all points${message}`);
    }
    return SENT;
  }

  const { send, close } = new HttpSender<Piece>(options, {
    url,
    headers: { ...settings.headers, 'content-type': encoding.contentType },
    gzip,
    wrap: (pieces) => ({ body: format.wrap(pieces) }),
    judge,
  });
  return {
    losses,
    coverage: settings.temporality === DELTA ? 'changes' : 'totals',
    defaultInterval: 60_000,
    // With the resource, under the million bytes that the strictest back ends take.
    maxBatchBytes: 900_000,
    maxBatchPieces: 5000,
    maxPieceBytes: 2 ** 22,
    encode: (contents) => format.encode(contents),
    sizeOf: ({ bytes }) => bytes,
    send,
    close,
  };
}

/** A URL's user and password, in each form that a server could echo. */
function credentialsOf({ username, password }: URL): string[] {
  if (username + password === '') return [];
  const plain = [username, password].map((part) => {
    return new URLSearchParams(`x=${part.replace(/[+&]/g, encodeURIComponent)}`).get('x')!;
  });
  return [...plain, Buffer.from(plain.join(':')).toString('base64')];
}
