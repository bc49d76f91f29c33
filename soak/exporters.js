const sdk = require('@statman/sdk');

/** One exporter of each kind, for the stand-ins of `startBackEnds`. */
function everyExporter(ports, common, otlp = {}) {
  const posting = (name) => ({ ...common, url: `http://127.0.0.1:${ports.http}/${name}` });
  const sending = (name) => ({ ...common, host: '127.0.0.1', port: ports[name] });
  return [
    new sdk.OtlpExporter({ ...posting('otlp'), ...otlp }),
    new sdk.NewRelicExporter({ ...posting('new-relic'), licenseKey: 'stand-in' }),
    new sdk.StatHatExporter({ ...posting('stathat'), ezKey: 'stand-in' }),
    new sdk.GraphiteExporter(sending('graphite')),
    new sdk.StatsdExporter(sending('statsd')),
    new sdk.DogStatsdExporter(sending('dogstatsd')),
  ];
}

module.exports = { everyExporter };
