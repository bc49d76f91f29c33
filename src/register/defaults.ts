import { environmentVariable } from '@statman/core/internal';
import { portVariable, scrapeAddressOf, type ScrapeAddress } from '../start/ports';
import { orWarn, warn } from './warnings';

/** What the environment asks of the preload, beyond what `start` reads for itself. */
export interface Defaults {
  readonly node: string | undefined;
  readonly dashboardPort: number | undefined;
  readonly scrapeAddress: ScrapeAddress | undefined;
  readonly usesOtlp: boolean;
  readonly pushes: boolean;
}

const TAKEN_NAME = 'STATMAN_NODE_TAKEN';
const inheritedName = environmentVariable(TAKEN_NAME);

const isSet = (...names: string[]) => names.some((name) => environmentVariable(name));

export function readDefaults(): Defaults {
  const hasEndpoint = isSet('OTEL_EXPORTER_OTLP_ENDPOINT', 'OTEL_EXPORTER_OTLP_METRICS_ENDPOINT');
  const exporters = openTelemetryExporters(hasEndpoint);
  const defaults = {
    node: ownNodeName(),
    dashboardPort: orWarn('the dashboard is not served', () =>
      portVariable('STATMAN_DASHBOARD_PORT'),
    ),
    scrapeAddress: orWarn('/metrics is not served', () => {
      return scrapeAddressOf() ?? (exporters.includes('prometheus') ? otelAddress() : undefined);
    }),
    usesOtlp: exporters.includes('otlp'),
    pushes: isSet('STATMAN_URL', 'STATMAN_NATS_URL'),
  };
  const isSeen = defaults.pushes || defaults.scrapeAddress || defaults.dashboardPort !== undefined;
  if (hasEndpoint && !isSeen && exporters.includes('none') && !defaults.usesOtlp) {
    warn('OTLP is off', 'an endpoint is set, but OTEL_METRICS_EXPORTER is none');
  }
  return defaults;
}

/** As OpenTelemetry specifies, but for the default: we send nowhere that nobody has named. */
function openTelemetryExporters(hasEndpoint: boolean): string[] {
  if (environmentVariable('OTEL_SDK_DISABLED')?.toLowerCase() === 'true') return [];
  const list = environmentVariable('OTEL_METRICS_EXPORTER') ?? (hasEndpoint ? 'otlp' : '');
  const names = list.toLowerCase().match(/[^\s,]+/g) ?? [];
  if (names.some((name) => !['otlp', 'prometheus', 'none'].includes(name))) {
    warn(
      'an exporter is left out',
      'in OTEL_METRICS_EXPORTER, statman takes otlp, prometheus or none',
    );
  }
  return names;
}

function otelAddress(): ScrapeAddress | undefined {
  const port = portVariable('OTEL_EXPORTER_PROMETHEUS_PORT') ?? 9464;
  return scrapeAddressOf(port, environmentVariable('OTEL_EXPORTER_PROMETHEUS_HOST'));
}

/** A name that came down from another measured process gets this one's id, as each needs its own. */
function ownNodeName(): string | undefined {
  const name = environmentVariable('STATMAN_NODE');
  if (name === undefined) return undefined;
  if (name === inheritedName) return `${name}:${process.pid}`;
  return (process.env[TAKEN_NAME] = name);
}

/** Differs whenever a variable does that is the user's to set. */
export function variablesNow(): string {
  const isOurs = ([name]: [string, unknown]) => /^(STATMAN|OTEL)_(?!.*_TAKEN$)/.test(name);
  return JSON.stringify(Object.entries(process.env).filter(isOurs));
}
