import { checkFlag } from '@statman/core/internal';
import { PushExporter } from '../push/exporter';
import { checkUrl, HTTP_OPTIONS, type HttpPushOptions } from '../push/http';
import { checkChoice, checkPushOptions, checkSecret, checkTls } from '../push/options';
import { bucketChooser, type BucketBounds } from '../shared/classic-buckets';
import { otlp, resourceFrom, SHAPE_OPTIONS } from './destination';
import type { OtlpSettings, ResourceOptions } from './destination';
import * as environment from './environment';
import { checkMaxBuckets } from './exponential';
import { jsonEncoding } from './json';
import { CUMULATIVE, DELTA } from './model';
import { protobufEncoding } from './protobuf';

/** An option wins over its `OTEL_*` variable. */
export interface OtlpOptions extends HttpPushOptions, ResourceOptions {
  /** In full; `http://localhost:4318/v1/metrics` by default. */
  readonly url?: string | URL;
  readonly headers?: Readonly<Record<string, string>>;
  /** `http/protobuf` by default. */
  readonly protocol?: 'http/protobuf' | 'http/json';
  /** `cumulative` by default. */
  readonly temporality?: 'cumulative' | 'delta';
  /** False by default. */
  readonly gzip?: boolean;
  /**
   * The most buckets in a point of an exponential histogram, whose scale is lowered to fit; 160 by
   * default. `Infinity` loses nothing.
   */
  readonly maxBuckets?: number;
  /** `exponential`, unless `buckets` are given or a histogram has bounds of its own. */
  readonly histograms?: 'exponential' | 'explicit';
  /** The bounds of explicit histograms. By default they follow a histogram's unit. */
  readonly buckets?: BucketBounds;
}

const OPTIONS = ['headers', 'protocol', 'temporality', 'gzip', 'histograms', 'buckets'];
const PROTOCOLS = ['http/protobuf', 'http/json'] as const;

/** Sends to an OpenTelemetry collector or back end over HTTP, every 60 s by default. */
export class OtlpExporter extends PushExporter {
  constructor(given: OtlpOptions = {}) {
    checkPushOptions('OtlpExporter', given, [...OPTIONS, ...SHAPE_OPTIONS, ...HTTP_OPTIONS]);
    if (environment.isSwitchedOff()) {
      checkTls(given.tls ?? {});
      super(given, undefined);
      return;
    }
    const options = {
      ...given,
      interval: given.interval ?? environment.interval(),
      timeout: given.timeout ?? environment.timeout(),
      tls: given.tls ?? environment.tls(),
    };
    const settings = settingsFrom(options);
    super(options, otlp(options, settings));
    // For `register`, whose own exporter then gives way. A function, so that printing shows no secret.
    Object.defineProperty(this, Symbol.for('statman.otlp.endpoint'), {
      value: () => settings.url.href,
    });
  }
}

function settingsFrom(options: OtlpOptions): OtlpSettings {
  const {
    protocol = environment.choice('PROTOCOL', PROTOCOLS) ?? 'http/protobuf',
    gzip = environment.choice('COMPRESSION', ['gzip', 'none']) === 'gzip',
    temporality = preferredTemporality(),
    histograms = options.buckets ? 'explicit' : (preferredHistograms() ?? 'exponential'),
  } = options;
  const isJson = checkChoice('protocol', protocol, PROTOCOLS) === 'http/json';
  const isDelta = checkChoice('temporality', temporality, ['cumulative', 'delta']) === 'delta';
  const kinds = options.buckets ? ['explicit'] : ['exponential', 'explicit'];
  const isExplicit = checkChoice('histograms', histograms, kinds) === 'explicit';
  return {
    name: 'otlp',
    url: options.url === undefined ? environment.endpoint() : checkUrl('url', options.url),
    headers: {
      ...checkHeaders(...environment.headers()),
      ...checkHeaders('headers', options.headers ?? {}),
    },
    gzip: checkFlag('gzip', gzip),
    encoding: isJson ? jsonEncoding : protobufEncoding,
    temporality: isDelta ? DELTA : CUMULATIVE,
    resource: resourceFrom(options),
    maxBuckets: checkMaxBuckets(options.maxBuckets ?? 160),
    chooseBuckets: isExplicit ? bucketChooser(options.buckets) : undefined,
    honoursBounds: options.histograms === undefined && preferredHistograms() === undefined,
  };
}

function preferredTemporality(): string {
  const choices = ['cumulative', 'delta', 'lowmemory'] as const;
  const preference = environment.choice('TEMPORALITY_PREFERENCE', choices) ?? 'cumulative';
  return preference === 'lowmemory' ? 'delta' : preference;
}

function preferredHistograms(): string | undefined {
  const choices = ['explicit_bucket_histogram', 'base2_exponential_bucket_histogram'] as const;
  const preference = environment.choice('DEFAULT_HISTOGRAM_AGGREGATION', choices);
  return preference && (preference === 'explicit_bucket_histogram' ? 'explicit' : 'exponential');
}

function checkHeaders(option: string, headers: unknown): Record<string, string> {
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers) {
    throw new TypeError(`statman: ${option} must be a plain object of names and values`);
  }
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [
      checkSecret(
        `each name in ${option}`,
        name,
        /^[\w!#$%&'*+.^`|~-]+$/,
        'a header name',
      ).toLowerCase(),
      checkSecret(`each value in ${option}`, value, /^[\t\x20-\x7e]*$/, 'one line of ASCII text'),
    ]),
  );
}
