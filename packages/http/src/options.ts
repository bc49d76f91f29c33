import type { IncomingMessage } from 'node:http';
import { checkCallback, checkFlag, checkOptions } from '@statman/core/internal';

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

export function checkHttpOptions(options: HttpOptions): void {
  checkOptions('instrumentHttp', options, ['route', 'ignore', 'breakdown']);
  const { route, ignore, breakdown = false } = options;
  checkCallback('route', route);
  checkCallback('ignore', ignore);
  checkFlag('breakdown', breakdown);
}
