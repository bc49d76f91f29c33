import { environmentVariable } from '@statman/core/internal';
import { otlp, resourceFrom, SHAPE_OPTIONS, type ResourceOptions } from '../otlp/destination';
import { checkMaxBuckets } from '../otlp/exponential';
import { DELTA } from '../otlp/model';
import { protobufEncoding } from '../otlp/protobuf';
import { PushExporter } from '../push/exporter';
import { FlatNames } from '../push/flat-names';
import { checkUrl, HTTP_OPTIONS, httpPoster, type HttpPushOptions } from '../push/http';
import { Losses } from '../push/losses';
import { checkChoice, checkPushOptions, checkSecret } from '../push/options';
import { BatchWriter, judgeByStatus, type TextBatch } from '../push/text-batches';
import { newRelicBody, spellForNewRelic, writePoint } from './format';

export interface NewRelicOptions extends HttpPushOptions {
  /** By default `NEW_RELIC_LICENSE_KEY`. */
  readonly licenseKey?: string;
  /** By default `eu` for a key such as `eu01…`, `jp` for one that starts with `jpx`, and else `us`. */
  readonly region?: 'us' | 'eu' | 'jp';
  /** In full, in place of the region's. */
  readonly url?: string | URL;
}

export interface NewRelicOtlpOptions extends NewRelicOptions, ResourceOptions {
  /** The most buckets in a histogram's point; 320 by default, as in New Relic's own histograms. */
  readonly maxBuckets?: number;
}

const METRIC_API = {
  us: 'https://metric-api.newrelic.com/metric/v1',
  eu: 'https://metric-api.eu.newrelic.com/metric/v1',
  jp: 'https://metric-api.jp.nr-data.net/metric/v1',
};
const OTLP_API = {
  us: 'https://otlp.nr-data.net/v1/metrics',
  eu: 'https://otlp.eu01.nr-data.net/v1/metrics',
  jp: 'https://otlp.jp.nr-data.net/v1/metrics',
};
const OPTIONS = ['licenseKey', 'region', ...HTTP_OPTIONS];
const FINAL_STATUSES = [400, 401, 403, 404, 405, 409, 410, 411];

/** Sends to the Metric API, every 60 s by default. A histogram is its count, sum, min and max. */
export class NewRelicExporter extends PushExporter {
  constructor(options: NewRelicOptions = {}) {
    checkPushOptions('NewRelicExporter', options, OPTIONS);
    const { url, headers } = account(options, METRIC_API);
    const names = new FlatNames(spellForNewRelic, false);
    const poster = httpPoster<TextBatch>(options, {
      url,
      headers: { ...headers, 'content-type': 'application/json' },
      gzip: true,
      wrap: (batch) => ({
        body: newRelicBody(batch),
        headers: { 'x-request-id': globalThis.crypto.randomUUID() },
      }),
      judge: (reply, batch) => judgeByStatus(reply, batch, !FINAL_STATUSES.includes(reply.status)),
    });
    const losses = new Losses('new-relic');
    // The limit is a million, and it is not said whether before or after compression.
    const writer = new BatchWriter({ maxBytes: 990_000 }, losses);
    super(options, {
      losses,
      coverage: 'changes',
      encode: (contents, emit) =>
        names.encode(contents, writer, emit, (spelling, amount, point) => {
          writePoint(writer, spelling, amount, point, contents.end);
        }),
      ...poster,
    });
  }
}

/** Sends to New Relic's OTLP endpoint, where a histogram is a distribution with percentiles. */
export class NewRelicOtlpExporter extends PushExporter {
  constructor(options: NewRelicOtlpOptions = {}) {
    checkPushOptions('NewRelicOtlpExporter', options, [...OPTIONS, ...SHAPE_OPTIONS]);
    // Of OTEL_*, only the resource: the endpoint and headers there are another back end's.
    const destination = otlp(options, {
      ...account(options, OTLP_API),
      name: 'new-relic-otlp',
      gzip: true,
      encoding: protobufEncoding,
      temporality: DELTA,
      resource: resourceFrom(options),
      maxBuckets: checkMaxBuckets(options.maxBuckets ?? 320),
      chooseBuckets: undefined,
    });
    super(options, destination);
  }
}

function account(options: NewRelicOptions, endpoints: typeof METRIC_API) {
  const key = checkSecret(
    'licenseKey (or NEW_RELIC_LICENSE_KEY)',
    options.licenseKey ?? environmentVariable('NEW_RELIC_LICENSE_KEY'),
    /^[\x21-\x7e]{1,255}$/,
    "your account's license key, without spaces or line breaks",
  );
  const { region = /^eu\d\d/.test(key) ? 'eu' : key.startsWith('jpx') ? 'jp' : 'us' } = options;
  const regional = endpoints[checkChoice('region', region, ['us', 'eu', 'jp'])];
  return { url: checkUrl('url', options.url ?? regional), headers: { 'api-key': key } };
}
