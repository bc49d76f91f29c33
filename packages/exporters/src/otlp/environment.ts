import type { Labels } from '@statman/core';
import { environmentVariable, MAX_DELAY, warnOnce } from '@statman/core/internal';
import { checkUrl } from '../push/http';
import type { TlsOptions } from '../push/options';

// OpenTelemetry's variables. Other SDKs in the process read them too, so, as its specification
// asks, a value that we cannot use costs a warning. No warning quotes one.

/** The name under which a setting of the exporter is found: the one for metrics wins. */
function nameOf(setting: string): string {
  const specific = `OTEL_EXPORTER_OTLP_METRICS_${setting}`;
  return environmentVariable(specific) === undefined ? `OTEL_EXPORTER_OTLP_${setting}` : specific;
}

function ignore(name: string, rule: string): void {
  warnOnce('STATMAN_OTEL_VARIABLE', name, () => `${name} is ignored: statman takes ${rule}`);
}

export function isSwitchedOff(): boolean {
  const exporters = environmentVariable('OTEL_METRICS_EXPORTER')?.toLowerCase();
  // OpenTelemetry's specification allows no other spellings.
  const disabled = environmentVariable('OTEL_SDK_DISABLED')?.toLowerCase() ?? 'false';
  if (disabled !== 'true' && disabled !== 'false') ignore('OTEL_SDK_DISABLED', 'true or false');
  return disabled === 'true' || exporters === 'none';
}

export function choice<const Choice extends string>(
  setting: string,
  choices: readonly Choice[],
): Choice | undefined {
  const name = nameOf(setting);
  const value = environmentVariable(name)?.toLowerCase();
  const found = choices.find((candidate) => candidate === value);
  if (value !== undefined && !found) ignore(name, choices.join(' or '));
  return found;
}

function milliseconds(name: string, least: number): number | undefined {
  const value = environmentVariable(name);
  if (value === undefined) return undefined;
  if (/^\d+$/.test(value) && Number(value) >= least) return Math.min(Number(value), MAX_DELAY);
  ignore(name, `a whole number of milliseconds, from ${least}`);
  return undefined;
}

export function interval(): number | undefined {
  return milliseconds('OTEL_METRIC_EXPORT_INTERVAL', 1);
}

/** The shorter of the two that apply. 0 is no limit. */
export function timeout(): number {
  const request = milliseconds(nameOf('TIMEOUT'), 0) ?? 10_000;
  const whole = milliseconds('OTEL_METRIC_EXPORT_TIMEOUT', 0);
  return Math.min(request || MAX_DELAY, whole || MAX_DELAY);
}

/** A bad one throws: to fall back would send the metrics somewhere else. */
export function endpoint(): URL {
  const name = nameOf('ENDPOINT');
  const url = checkUrl(name, environmentVariable(name) ?? 'http://localhost:4318');
  if (!name.includes('METRICS')) url.pathname = `${url.pathname.replace(/\/$/, '')}/v1/metrics`;
  return url;
}

/** `a=1,b=2`, percent-encoded. One mistake voids them all. */
function pairs(name: string): Labels {
  const entries = (environmentVariable(name) ?? '')
    .split(',')
    .filter((entry) => entry.trim() !== '');
  try {
    return Object.fromEntries(
      entries.map((entry) => {
        const [, key, value] = /^\s*([^=\s][^=]*)=(.*)$/s.exec(entry)!;
        return [decodeURIComponent(key!.trim()), decodeURIComponent(value!.trim())];
      }),
    );
  } catch {
    ignore(name, 'percent-encoded name=value pairs, divided by commas');
    return {};
  }
}

export function headers(): [name: string, headers: Labels] {
  const name = nameOf('HEADERS');
  return [name, pairs(name)];
}

export function resource(): Labels {
  const serviceName = environmentVariable('OTEL_SERVICE_NAME');
  return {
    ...pairs('OTEL_RESOURCE_ATTRIBUTES'),
    ...(serviceName !== undefined && { 'service.name': serviceName }),
  };
}

export function tls(): TlsOptions {
  return { ca: file('CERTIFICATE'), cert: file('CLIENT_CERTIFICATE'), key: file('CLIENT_KEY') };
}

function file(setting: string): Buffer | undefined {
  const name = nameOf(setting);
  const path = environmentVariable(name);
  try {
    return path === undefined ? undefined : process.getBuiltinModule('node:fs').readFileSync(path);
  } catch {
    // Without its cause, which quotes the value: that may be a key given in place of its file.
    throw new Error(`statman: ${name} must name a file that can be read`);
  }
}
