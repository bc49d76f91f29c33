import { checkCallback, checkOptions, LIMITS, quote, quoteError } from '@statman/core/internal';
import { sharedByCopies, warnOnce } from '@statman/core/internal';
import type { Undo } from '../intercept';

/** A request that the service is about to send. Through a proxy, it names the server behind that. */
export interface OutgoingRequest {
  readonly method: string;
  /** A host's name or address, or the path of a Unix socket. */
  readonly address: string;
  readonly port: number | undefined;
  /** With its query. */
  readonly path: string;
}

/** The functions are asked as a request is made. */
export interface HttpClientOptions {
  /** `true` leaves a request out of every metric. */
  readonly ignore?: (request: OutgoingRequest) => boolean;
  /** Gives one name for many servers, such as `webhooks`, or `undefined` to keep a server's own. */
  readonly group?: (request: OutgoingRequest) => string | undefined;
}

/** Those of every call, the latest first. A request is counted by whichever call sees it first. */
const inForce = sharedByCopies<HttpClientOptions[]>('http.client.options.v1', () => []);

export function applyOptions(options: HttpClientOptions): Undo {
  checkOptions('instrumentHttpClient', options, ['ignore', 'group']);
  const own = { ignore: options.ignore, group: options.group };
  checkCallback('ignore', own.ignore);
  checkCallback('group', own.group);
  if (!own.ignore && !own.group) return () => undefined;
  inForce.unshift(own);
  return () => void inForce.splice(inForce.indexOf(own), 1);
}

export function hasOptions(): boolean {
  return inForce.length > 0;
}

export function isIgnored(request: OutgoingRequest): boolean {
  return inForce.some((options) => ask(options, 'ignore', request) === true);
}

export function groupOf(request: OutgoingRequest): string | undefined {
  for (const options of inForce) {
    const group = ask(options, 'group', request);
    if (!group) continue;
    // The segment's name is longer by "HTTP ".
    if (typeof group === 'string' && group.length + 5 <= LIMITS.labelValueLength) return group;
    warn('group', `must return a short name or undefined, not ${quote(group)}`);
  }
  return undefined;
}

function ask(options: HttpClientOptions, name: keyof HttpClientOptions, request: OutgoingRequest) {
  try {
    return options[name]?.(request) as unknown;
  } catch (error) {
    warn(name, `threw ${quoteError(error)}; the request is measured without it`);
    return undefined;
  }
}

function warn(name: string, outcome: string): void {
  warnOnce('STATMAN_HTTP', `client ${name}`, () => {
    return `the ${name} option of instrumentHttpClient ${outcome}`;
  });
}
