import type { Labels, LabelValues } from '@statman/core';
import { warnOnce } from '@statman/core/internal';
import type { Outcome, Reply } from '@statman/delivery';
import { SENT, type Batch, type Destination } from '../push/destination';
import { httpPoster, type HttpPushOptions } from '../push/http';
import { Losses } from '../push/losses';
import { checkLabels } from '../shared/labels';
import { resource } from './environment';
import { OtlpFormat, type Shape } from './format';
import { DELTA, type CollectorAnswer } from './model';

export interface ResourceOptions {
  /** The resource's `service.name`. By default `OTEL_SERVICE_NAME`, or else the reports' service. */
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

/** Those that both OTLP exporters take. */
export const SHAPE_OPTIONS = ['serviceName', 'resource', 'maxBuckets'];

const RETRIED_STATUSES = [429, 502, 503, 504];

/** A gRPC server answers in HTTP/2, which Node's parser refuses, or it just hangs up. */
function withGrpcHint(outcome: Outcome<Batch>, url: URL): Outcome<Batch> {
  if (!('reason' in outcome) || !(outcome.reason.includes('HPE_') || url.port === '4317')) {
    return outcome;
  }
  const hint =
    'this may be a port for gRPC, and statman sends OTLP over HTTP, usually to port 4318';
  return { ...outcome, reason: `${outcome.reason} (${hint})` };
}

export function resourceFrom(options: ResourceOptions): Labels {
  return {
    'telemetry.sdk.name': 'statman',
    'telemetry.sdk.language': 'nodejs',
    ...resource(),
    ...checkLabels('resource', options.resource),
    ...checkLabels('the options', { 'service.name': options.serviceName }),
  };
}

export function otlp(options: HttpPushOptions, settings: OtlpSettings): Destination {
  const { name, url, gzip, encoding } = settings;
  const losses = new Losses(name);
  const format = new OtlpFormat(settings, losses);

  function readAnswer({ status, body, explanation, quote }: Reply): CollectorAnswer {
    const nothing = { rejected: 0, message: '' };
    if (explanation !== undefined) return nothing;
    try {
      const { rejected, message } = encoding.answer(body, status < 300);
      return { rejected, message: message && `, ${quote(message)}` };
    } catch {
      return nothing;
    }
  }

  function judge(reply: Reply, batch: Batch): Outcome<never> {
    const { status, reason, after } = reply;
    const { rejected, message } = readAnswer(reply);
    if (RETRIED_STATUSES.includes(status)) {
      return { result: 'retry', reason: reason + message, after };
    }
    if (status >= 300) return { result: 'refused', reason: reason + message };
    if (rejected > 0) {
      const points = Math.min(rejected, batch.pieces);
      losses.count(points, 'delivery', () => `the server rejected ${points} points${message}`);
    } else if (message !== '') {
      warnOnce('STATMAN_EXPORT_ADVICE', name, () => `the ${name} server took all points${message}`);
    }
    return SENT;
  }

  const poster = httpPoster<Batch>(options, {
    url,
    headers: { ...settings.headers, 'content-type': encoding.contentType },
    gzip,
    wrap: ({ body }) => ({ body }),
    judge,
  });
  return {
    ...poster,
    losses,
    coverage: settings.temporality === DELTA ? 'changes' : 'totals',
    keepsServicesApart: true,
    maxSpan: settings.chooseBuckets ? undefined : settings.maxBuckets,
    encode: (contents, emit) => format.encode(contents, emit),
    send: async (batch, signal) => withGrpcHint(await poster.send(batch, signal), url),
  };
}
