import type { IncomingMessage } from 'node:http';
import { checkOptions, quote } from '@statman/core/internal';

export interface HttpOptions {
  /**
   * Gives a request's route template, such as `/orders/:id`, as its response ends. `undefined` leaves
   * the route to the framework. Never return the URL itself: each distinct value is a series.
   */
  readonly route?: (request: IncomingMessage) => string | undefined;
  /** Asked as a request arrives; `true` leaves it out of every metric. */
  readonly ignore?: (request: IncomingMessage) => boolean;
  /** Adds up the time of `@Runtime` calls by the route that they ran for. Off by default. */
  readonly breakdown?: boolean;
}

const OPTION_TYPES = { route: 'function', ignore: 'function', breakdown: 'boolean' } as const;

export function checkHttpOptions(options: HttpOptions): void {
  checkOptions('instrumentHttp', options, Object.keys(OPTION_TYPES));
  for (const [name, type] of Object.entries(OPTION_TYPES)) {
    const value = options[name as keyof HttpOptions];
    if (value !== undefined && typeof value !== type) {
      throw new TypeError(`statman: ${name} must be a ${type}, not ${quote(value)}`);
    }
  }
}
