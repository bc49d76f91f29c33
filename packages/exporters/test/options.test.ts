import * as exporters from '../src';
import { isolate } from './support/metrics';

isolate();

const { GraphiteExporter, NewRelicExporter, NewRelicOtlpExporter, OtlpExporter } = exporters;
const url = 'http://127.0.0.1:1/';

const WITH_TLS = {
  graphite: (options) => new GraphiteExporter(options),
  otlp: (options) => new OtlpExporter({ url, ...options }),
  'otlp, switched off': (options) => {
    process.env.OTEL_SDK_DISABLED = 'true';
    return new OtlpExporter({ url, ...options });
  },
  'new-relic': (options) => new NewRelicExporter({ url, licenseKey: 'k', ...options }),
  'new-relic-otlp': (options) => new NewRelicOtlpExporter({ url, licenseKey: 'k', ...options }),
  stathat: (options) => new exporters.StatHatExporter({ url, ezKey: 'k', ...options }),
};

const ALL = {
  ...WITH_TLS,
  statsd: (options) => new exporters.StatsdExporter(options),
  dogstatsd: (options) => new exporters.DogStatsdExporter(options),
  prometheusHandler: (options) => exporters.prometheusHandler(options),
  toPrometheus: (options) => exporters.toPrometheus([], options),
  toOpenMetrics: (options) => exporters.toOpenMetrics([], options),
  toMuninConfig: (options) => exporters.toMuninConfig([], options),
  toMuninValues: (options) => exporters.toMuninValues([], options),
};

test.each(Object.entries(ALL))('%s refuses an unknown option', (_, make) => {
  expect(() => make({ lables: {} })).toThrow('no option "lables"');
});

test.each(Object.entries(WITH_TLS))('%s refuses an unknown option of tls', (_, make) => {
  expect(() => make({ tls: { cafile: 'ca.pem' } })).toThrow(/tls.*rejectUnauthorized/);
});
