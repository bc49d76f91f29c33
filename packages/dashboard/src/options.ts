import type { Aggregator } from '@statman/aggregator';
import { checkToken } from '@statman/aggregator/internal';
import { checkFlag, checkInteger, checkOptions, checkText, quote } from '@statman/core/internal';
import type { PrometheusHandlerOptions, PrometheusOptions } from '@statman/exporters';
import { checkTraceUrl } from './views/exemplars';

export interface DashboardOptions {
  /** What the page and the API read. */
  readonly aggregator: Aggregator;
  /** Needed for every read: as a bearer token, or as the password in a browser. */
  readonly token?: string;
  /** Switches on `POST /api/reports`, for senders that have this token. It cannot read. */
  readonly pushToken?: string;
  /** Lets other machines read without a token, for when something else guards the address. */
  readonly allowUnauthenticated?: boolean;
  /**
   * Whether readers get the messages and stacks of errors, which can hold personal data. By default
   * they do, unless `allowUnauthenticated` is set.
   */
  readonly showSamples?: boolean;
  /** Host names that requests without a token may carry over loopback, besides localhost. */
  readonly allowedHosts?: readonly string[];
  /** The totals that `/metrics` serves; by default `aggregator.totals()`. */
  readonly source?: PrometheusHandlerOptions['source'];
  /** The buckets and extra labels of `/metrics`. */
  readonly prometheus?: PrometheusOptions;
  /** The most clients of `/api/stream` at once, open pages included; 32 by default. */
  readonly maxStreams?: number;
  /** Where the id of a trace links to, such as `https://jaeger.example.com/trace/{traceId}`. */
  readonly traceUrl?: string;
}

export interface DashboardHandlerOptions extends DashboardOptions {
  /** Where it is mounted, such as `/statman`. Not needed where the framework strips the path. */
  readonly basePath?: string;
}

export interface ServeDashboardOptions extends DashboardOptions {
  /** 4321 by default; 0 takes a free one. */
  readonly port?: number;
  /** `127.0.0.1` by default. Any address but loopback needs `token` or `allowUnauthenticated`. */
  readonly host?: string;
}

export const DEFAULT_PORT = 4321;
export const DEFAULT_HOST = '127.0.0.1';
export const MAX_HOST_LENGTH = 255;

/** The options that say who may connect, how many, and what they see. */
export const ACCESS_OPTIONS = [
  'token',
  'pushToken',
  'allowUnauthenticated',
  'showSamples',
  'allowedHosts',
  'maxStreams',
];

/** Checks the options that both ways of serving have; `own` names the caller's further ones. */
export function checkDashboardOptions(owner: string, options: DashboardOptions, own: string[]) {
  checkOptions(owner, options, [
    'aggregator',
    ...ACCESS_OPTIONS,
    'source',
    'prometheus',
    'traceUrl',
    ...own,
  ]);
  const given: { readonly [Name in keyof DashboardOptions]?: unknown } = options;
  const { token, pushToken, allowUnauthenticated = false, allowedHosts = [], maxStreams } = given;
  if (typeof (given.aggregator as Partial<Aggregator> | null)?.mergedWindow !== 'function') {
    throw new TypeError(`statman: ${owner} needs an aggregator: { aggregator: new Aggregator() }`);
  }
  if (token !== undefined) checkToken('token', token);
  if (pushToken !== undefined && checkToken('pushToken', pushToken) === token) {
    throw new TypeError('statman: token and pushToken must differ, or every reader could push');
  }
  checkFlag('allowUnauthenticated', allowUnauthenticated);
  if (given.showSamples !== undefined) checkFlag('showSamples', given.showSamples);
  if (!Array.isArray(allowedHosts)) {
    throw new TypeError(`statman: allowedHosts must be an array, not ${quote(allowedHosts)}`);
  }
  for (const host of allowedHosts) {
    if (/[/*\s]/.test(checkText('each of allowedHosts', host, MAX_HOST_LENGTH))) {
      throw new TypeError(
        `statman: allowedHosts takes names like "example.com", not ${quote(host)}`,
      );
    }
  }
  if (maxStreams !== undefined) checkInteger('maxStreams', maxStreams, 1, 10_000);
  if (given.traceUrl !== undefined) checkTraceUrl('traceUrl', given.traceUrl);
}

/** Gives the path without a trailing slash. */
export function checkBasePath(path: unknown = '/'): string {
  if (typeof path === 'string' && /^\/[^?#\s]*$/.test(path)) return path.replace(/\/+$/, '');
  throw new TypeError(`statman: basePath must be a path such as "/statman", not ${quote(path)}`);
}
