import { Aggregator, natsConsumer, type NatsOptions } from '@statman/aggregator';
import { checkServers, checkStream, checkSubject, checkToken } from '@statman/aggregator/internal';
import { pacedTotals } from '@statman/aggregator/internal';
import { snapshot, type Metric } from '@statman/core';
import { quote } from '@statman/core/internal';
import { DEFAULT_HOST, DEFAULT_PORT, type ServeDashboardOptions } from '../options';
import { isLoopback } from '../server/access';
import { listen } from '../server/serve';
import { checkTraceUrl } from '../views/exemplars';
import { hostAndPort } from './addresses';
import { UsageError, type Command, type Settings } from './command';
import { EXPORTER_NAMES, exporterOf } from './exporters';
import { endSignal } from './signals';

export const serve: Command = {
  summary: 'Run an aggregator with the dashboard, fed over HTTP or NATS',
  usage: 'serve [options]',
  maxArguments: 0,
  flags: {
    host: {
      value: 'address',
      variable: 'STATMAN_HOST',
      help: `Where to listen; ${DEFAULT_HOST} by default`,
    },
    port: {
      value: 'port',
      variable: 'STATMAN_PORT',
      help: `${DEFAULT_PORT} by default; 0 takes a free one`,
    },
    token: {
      value: 'token',
      variable: 'STATMAN_TOKEN',
      help: 'Needed to read; any address but loopback must have one',
    },
    'push-token': {
      value: 'token',
      variable: 'STATMAN_PUSH_TOKEN',
      help: 'Needed to push reports over HTTP',
    },
    'allow-unauthenticated': {
      variable: 'STATMAN_ALLOW_UNAUTHENTICATED',
      help: 'Let other machines read without a token',
    },
    'show-samples': {
      variable: 'STATMAN_SHOW_SAMPLES',
      help: "Show errors' messages and stacks in spite of --allow-unauthenticated",
    },
    'allowed-hosts': {
      value: 'names',
      variable: 'STATMAN_ALLOWED_HOSTS',
      help: 'Further Host names on loopback, divided by commas',
    },
    nats: {
      value: 'urls',
      variable: 'STATMAN_NATS_URL',
      help: 'Read reports from these NATS servers, divided by commas',
    },
    'nats-stream': {
      value: 'name',
      variable: 'STATMAN_NATS_STREAM',
      help: 'The JetStream stream; STATMAN by default',
    },
    'nats-subject': {
      value: 'subject',
      variable: 'STATMAN_NATS_SUBJECT',
      help: "By default the stream's name in lower case, and .reports",
    },
    export: {
      value: 'name,option=value,...',
      variable: 'STATMAN_EXPORT',
      help: `Forward to ${EXPORTER_NAMES}`,
    },
    'max-window': {
      value: 'time',
      variable: 'STATMAN_MAX_WINDOW',
      help: 'The longest window kept, in seconds or such as 15m or 2h; 300 by default',
    },
    'max-nodes': { value: 'count', variable: 'STATMAN_MAX_NODES', help: '10000 by default' },
    'max-series': { value: 'count', variable: 'STATMAN_MAX_SERIES', help: '100000 by default' },
    'max-streams': {
      value: 'count',
      variable: 'STATMAN_MAX_STREAMS',
      help: 'The most open pages and streams; 32 by default',
    },
    'trace-url': {
      value: 'url',
      variable: 'STATMAN_TRACE_URL',
      help: 'Where an exemplar links to, with {traceId} in it',
    },
  },
  run,
};

async function run(settings: Settings): Promise<void> {
  const aggregator = new Aggregator({
    maxWindow: settings.duration('max-window'),
    maxNodes: settings.integer('max-nodes', 1, 1_000_000),
    maxSeries: settings.integer('max-series', 1, 10_000_000),
  });
  const options = serverOptions(settings, aggregator);
  const exporters = exportersOf(settings);
  const nats = natsOptions(settings);
  for (const exporter of exporters) aggregator.subscribe(exporter);

  // With no set-up at all, it takes the reports of its own machine.
  const { host, token, pushToken, allowUnauthenticated } = options;
  const isLocal = isLoopback(host) && token === undefined && !allowUnauthenticated;
  const hasNats = nats !== undefined;
  const takesLocalReports = isLocal && !hasNats;
  const dashboard = await listen(options, { takesLocalReports, maxShare: 0.5 }).catch(
    (error: unknown) => {
      throw settings.blame(['host', 'port'], error);
    },
  );
  const consumer = nats && natsConsumer(aggregator, nats);
  const ended = endSignal();

  console.log(`statman: the dashboard is at ${dashboard.url}`);
  if (pushToken !== undefined) console.log('statman: taking reports that have the push token');
  else if (takesLocalReports) console.log('statman: taking reports from this machine');
  else if (!hasNats) console.error('statman: nothing can report here; set --push-token or --nats');
  if (consumer) console.log('statman: reading reports from NATS');

  await ended;
  // What feeds the aggregator stops first, so that the last export has everything.
  await Promise.all([dashboard.stop(), consumer?.stop()]);
  await aggregator.stop();
  await Promise.all(exporters.map((exporter) => exporter.stop()));
}

function serverOptions(
  settings: Settings,
  aggregator: Aggregator,
): ServeDashboardOptions & { host: string } {
  const { host = DEFAULT_HOST, port } = settings.checked('host', hostAndPort) ?? {};
  const token = settings.checked('token', checkToken);
  const allowUnauthenticated = settings.isOn('allow-unauthenticated');
  if (!isLoopback(host) && token === undefined && !allowUnauthenticated) {
    throw new UsageError(
      `on ${quote(host)} (${settings.sourceOf('host')}) other machines could read the dashboard; set STATMAN_TOKEN, ` +
        'or --allow-unauthenticated if something else guards the address',
    );
  }
  const pushToken = settings.checked('push-token', checkToken);
  if (token !== undefined && token === pushToken) {
    const both = `${settings.sourceOf('token')} and ${settings.sourceOf('push-token')}`;
    throw new UsageError(`${both} must differ, or every reader could push`);
  }
  const eachHost = `each of ${settings.sourceOf('allowed-hosts')}`;
  return {
    aggregator,
    host,
    token,
    allowUnauthenticated,
    showSamples: settings.isOn('show-samples') || undefined,
    port: settings.integer('port', 0, 65_535) ?? port,
    pushToken,
    allowedHosts: settings
      .all('allowed-hosts')
      .flatMap((names) => names.split(/[\s,]+/))
      .filter(Boolean)
      .map((name) => (/[/*]/.test(name) ? hostAndPort(eachHost, name).host : name)),
    maxStreams: settings.integer('max-streams', 1, 10_000),
    traceUrl: settings.checked('trace-url', checkTraceUrl),
    source: async () => {
      const totals = await pacedTotals(aggregator);
      return {
        *[Symbol.iterator]() {
          yield* totals;
          yield* ownMetrics();
        },
      };
    },
  };
}

/** What this process refused or lost. It is no node, so only a scrape shows them. */
function ownMetrics(): Metric[] {
  return snapshot().map((metric) => ({
    ...metric,
    labels: { ...metric.labels, role: 'aggregator' },
  }));
}

function exportersOf(settings: Settings) {
  try {
    return settings.all('export').map(exporterOf);
  } catch (error) {
    throw settings.blame(['export'], error);
  }
}

function natsOptions(settings: Settings): NatsOptions | undefined {
  const servers = settings.checked('nats', checkServers);
  if (servers === undefined) return undefined;
  const stream = settings.checked('nats-stream', checkStream);
  return { servers, stream, subject: settings.checked('nats-subject', checkSubject) };
}
