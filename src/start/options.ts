import type { AggregatorOptions, HttpSenderOptions, NatsSenderOptions } from '@statman/aggregator';
import type { RunSenderOptions } from '@statman/aggregator/internal';
import { checkReportUrl, checkServers, checkStream } from '@statman/aggregator/internal';
import { checkSubject, checkToken } from '@statman/aggregator/internal';
import type { Receiver } from '@statman/core';
import { checkFlag, checkMilliseconds, checkOptions, checkText } from '@statman/core/internal';
import {
  checkedVariable,
  environmentFlag,
  environmentVariable,
  LIMITS,
  quote,
  warnOnce,
} from '@statman/core/internal';
import type { ServeDashboardOptions } from '@statman/dashboard';
import { ACCESS_OPTIONS } from '@statman/dashboard/internal';
import type { PrometheusOptions } from '@statman/exporters';
import { portVariable, scrapeAddressOf, type ScrapeAddress } from './ports';
import { versionOf } from './version';

export interface StartDashboardOptions extends Omit<
  ServeDashboardOptions,
  'aggregator' | 'source' | 'prometheus'
> {
  /** Runs the dashboard, its reporter and any push on a thread that works while this one is stuck. */
  readonly thread?: boolean;
}

export interface StartPrometheusOptions extends PrometheusOptions {
  /** Serves `/metrics` and `/healthz`, and nothing else. By default `STATMAN_PROMETHEUS_PORT`. */
  readonly port?: number;
  /** By default `STATMAN_PROMETHEUS_HOST`, or else `127.0.0.1`. */
  readonly host?: string;
  /** As for `prometheusHandler`. It applies to `metrics` and to the port, not to the dashboard. */
  readonly gzip?: boolean;
}

/** An exporter, or any other receiver of reports. */
export type Exporter = Receiver & { stop?(): unknown };

/** Whether they are one exporter, or two of OTLP with one endpoint. */
export function isSameExport(a: Exporter, b: Exporter): boolean {
  const endpointOf = (one: Exporter): unknown =>
    (Reflect.get(one, Symbol.for('statman.otlp.endpoint')) as (() => string) | undefined)?.() ??
    one;
  return endpointOf(a) === endpointOf(b);
}

export interface StartOptions {
  /** This process's name. By default `STATMAN_NODE`, or else `<host name>:<pid>`. */
  readonly node?: string;
  /** The service's name. By default `STATMAN_SERVICE`, or else `OTEL_SERVICE_NAME`. */
  readonly service?: string;
  /** The program's version. By default `STATMAN_VERSION`, or else OpenTelemetry's `service.version`. */
  readonly version?: string;
  /** The ms between reports, and between readings of the runtime's metrics; 1000 by default. */
  readonly interval?: number;
  /**
   * Whether to collect the runtime's metrics; true by default. `'prom-client'` also collects them
   * under prom-client's `process_*` and `nodejs_*` names.
   */
  readonly runtime?: boolean | 'prom-client';
  /** Whether to profile CPU, stalls and the heap. By default `STATMAN_PROFILE`, or else false. */
  readonly profile?: boolean;
  /** `false` keeps no windows, for a process that is only scraped, or that only exports or pushes. */
  readonly aggregator?: AggregatorOptions | false;
  /**
   * Serves the page, the API and `/metrics`. In a cluster, only the primary does. By default on if
   * `STATMAN_DASHBOARD_PORT` is set.
   */
  readonly dashboard?: boolean | StartDashboardOptions;
  /** The buckets and extra labels of every `/metrics`, and a port that serves only that. */
  readonly prometheus?: StartPrometheusOptions;
  /** Get this process's reports, or in a cluster's primary those of all. `stop` stops them too. */
  readonly exporters?: readonly Exporter[];
  /** Posts reports to an aggregator. By default on if `STATMAN_URL` is set. */
  readonly push?: HttpSenderOptions | false;
  /** Publishes reports to NATS JetStream. By default on if `STATMAN_NATS_URL` is set. */
  readonly nats?: NatsSenderOptions | false;
}

/** The options with the environment's defaults filled in, and `undefined` for what is off. */
export interface Plan extends Pick<
  StartOptions,
  'node' | 'service' | 'version' | 'interval' | 'aggregator'
> {
  readonly prometheus?: PrometheusOptions;
  readonly gzip?: boolean;
  readonly scrapeAddress?: ScrapeAddress;
  readonly runtime: boolean | 'prom-client';
  readonly profile?: boolean;
  readonly dashboard: Omit<StartDashboardOptions, 'thread'> | undefined;
  readonly onThread: boolean;
  readonly exporters: readonly Exporter[];
  readonly push: HttpSenderOptions | undefined;
  readonly nats: NatsSenderOptions | undefined;

  // Only `register` sets the rest.

  /** The application has yet to call `start`, so the next plan replaces this one. */
  readonly isProvisional?: boolean;
  /** Fed beside `exporters`, unless one of them has its endpoint. */
  readonly otlp?: Exporter;
  /** How to reach `statman run`. */
  readonly run?: RunSenderOptions;
  /** The dashboard of an ancestor process that has the port. */
  readonly ancestorUrl?: string;
}

/** Every option but `exporters`, which cannot be compared by value. */
export const PLAIN_OPTIONS = [
  'node',
  'service',
  'version',
  'interval',
  'runtime',
  'profile',
  'aggregator',
  'dashboard',
  'prometheus',
  'push',
  'nats',
] as const;
const DASHBOARD_OPTIONS = ['port', 'host', ...ACCESS_OPTIONS, 'thread', 'traceUrl'];

/** With `opensUnasked`, a port variable by itself switches its server on. */
export function planOf(options: StartOptions, opensUnasked = true): Plan {
  checkOptions('start', options, [...PLAIN_OPTIONS, 'exporters']);
  const { node, interval, runtime = true, aggregator, exporters = [] } = options;
  const given = dashboardOf(options.dashboard ?? (opensUnasked ? undefined : false));
  const isServed = given !== undefined && given !== false;
  const { thread = false, ...dashboard } = isServed ? given : {};
  if (node !== undefined) checkText('node', node, LIMITS.nodeLength);
  if (interval !== undefined) checkMilliseconds('interval', interval);
  if (aggregator === false && options.dashboard) {
    throw new TypeError(
      'statman: the dashboard shows windows, which aggregator: false does not keep; ' +
        'to serve only /metrics, use prometheus: { port }',
    );
  }
  if (aggregator !== undefined && aggregator !== false)
    checkObject('aggregator', aggregator, 'false, or options such as { maxWindow: 600 }');
  if (![true, false, 'prom-client'].includes(runtime)) {
    throw new TypeError(
      `statman: runtime must be true or false, or 'prom-client', not ${quote(runtime)}`,
    );
  }
  checkFlag('thread', thread);
  if (options.profile !== undefined) checkFlag('profile', options.profile);
  checkExporters(exporters);
  if (thread && dashboard.pushToken !== undefined && exporters.length > 0) {
    throw new TypeError(
      'statman: exporters cannot see reports pushed to a dashboard on a thread; ' +
        'leave out thread, or forward them with "statman serve --export"',
    );
  }
  return {
    node,
    service: serviceOf(options.service),
    version: versionOf(options.version),
    interval,
    runtime,
    profile: options.profile ?? environmentFlag('STATMAN_PROFILE'),
    // A dashboard that a variable asks for gets its windows.
    aggregator: aggregator === false && isServed ? undefined : aggregator,
    ...prometheusOf(options.prometheus, opensUnasked),
    exporters,
    dashboard: isServed
      ? { ...variableFor(dashboard, 'token', 'STATMAN_TOKEN', checkToken), ...dashboard }
      : undefined,
    onThread: thread,
    push: pushOf(options.push),
    nats: natsOf(options.nats),
  };
}

function dashboardOf(given: StartOptions['dashboard']): StartDashboardOptions | false | undefined {
  const options = given === true ? {} : given;
  if (options === false) return false;
  if (options !== undefined) checkOptions('dashboard', options, DASHBOARD_OPTIONS);
  if (options?.port !== undefined) return options;
  const port = portVariable('STATMAN_DASHBOARD_PORT');
  return port === undefined ? options : { ...options, port };
}

function prometheusOf(
  given: StartPrometheusOptions | null = {},
  opensUnasked: boolean,
): Pick<Plan, 'prometheus' | 'gzip' | 'scrapeAddress'> {
  checkObject('prometheus', given, 'options such as { port: 9464 } or { labels }');
  const { source, ...options }: StartPrometheusOptions & { source?: unknown } = { ...given };
  if (given === null) warnOfUnused('prometheus: null', 'leave the option out');
  if (source !== undefined) warnOfUnused('prometheus.source', 'give it to prometheusHandler');
  checkOptions('prometheus', options, ['port', 'host', 'buckets', 'labels', 'gzip']);
  const { port, host, gzip, ...format } = options;
  const prometheus = Object.keys(format).length > 0 ? format : undefined;
  const isAsked = opensUnasked || port !== undefined || host !== undefined;
  return { prometheus, gzip, scrapeAddress: isAsked ? scrapeAddressOf(port, host) : undefined };
}

function serviceOf(given: string | undefined): string | undefined {
  const check = (name: string, text: string) => checkText(name, text, LIMITS.nodeLength);
  if (given !== undefined) return check('service', given);
  const name =
    checkedVariable('STATMAN_SERVICE', check) ?? environmentVariable('OTEL_SERVICE_NAME');
  if (name === undefined || name.length <= LIMITS.nodeLength) return name;
  // Other SDKs read it too, and may allow more.
  warnOfUnused('OTEL_SERVICE_NAME', `a name has at most ${LIMITS.nodeLength} characters`);
  return undefined;
}

function warnOfUnused(setting: string, reason: string): void {
  warnOnce('STATMAN_START', setting, () => `start ignores ${setting}: ${reason}`);
}

function pushOf(given: StartOptions['push']): Plan['push'] {
  const push =
    given ?? checkedVariable('STATMAN_URL', (...url) => ({ url: checkReportUrl(...url) })) ?? false;
  if (push === false) return undefined;
  checkObject('push', push, "false, or an object such as { url: 'https://metrics.example.com' }");
  return { ...variableFor(push, 'token', 'STATMAN_PUSH_TOKEN', checkToken), ...push };
}

function natsOf(given: StartOptions['nats']): Plan['nats'] {
  const nats =
    given ??
    checkedVariable('STATMAN_NATS_URL', (...urls) => ({ servers: checkServers(...urls) })) ??
    false;
  if (nats === false) return undefined;
  checkObject('nats', nats, "false, or an object such as { servers: 'nats://nats.example.com' }");
  return {
    ...variableFor(nats, 'stream', 'STATMAN_NATS_STREAM', checkStream),
    ...variableFor(nats, 'subject', 'STATMAN_NATS_SUBJECT', checkSubject),
    ...nats,
  };
}

/** An option from its variable. A variable that an option overrides is not checked. */
function variableFor(
  given: object,
  option: string,
  variable: string,
  check: (name: string, text: string) => string,
): object {
  return option in given ? {} : { [option]: checkedVariable(variable, check) };
}

/** It does not show what was given, which may be a URL with a password. */
function checkObject(name: string, value: unknown, wanted: string): void {
  if (typeof value === 'object') return;
  throw new TypeError(`statman: ${name} must be ${wanted}`);
}

function checkExporters(exporters: unknown): void {
  const isReceiver = (one: Partial<Receiver> | null): boolean => typeof one?.receive === 'function';
  if (Array.isArray(exporters) && exporters.every(isReceiver)) return;
  throw new TypeError('statman: exporters must be an array, such as [new OtlpExporter()]');
}
