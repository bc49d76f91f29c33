import { checkInteger, checkText, quote } from '@statman/core/internal';
import { checkDashboardOptions, DEFAULT_HOST, DEFAULT_PORT, MAX_HOST_LENGTH } from '../options';
import type { ServeDashboardOptions } from '../options';
import { isLoopback } from './access';
import { createHandler, EMBEDDED, type HandlerRole } from './handler';
import { listenOwn } from './own-server';

export interface Dashboard {
  /** Such as `http://127.0.0.1:4321`, with no trailing slash. */
  readonly url: string;
  /** Ends every stream and connection, and frees the port. */
  stop(): Promise<void>;
}

/** Serves the page, the API and `/metrics` on a port of their own. Never keeps the process alive. */
export function serveDashboard(options: ServeDashboardOptions): Promise<Dashboard> {
  return listen(options, EMBEDDED);
}

export async function listen(
  options: ServeDashboardOptions,
  role: HandlerRole,
): Promise<Dashboard> {
  checkDashboardOptions('serveDashboard', options, ['port', 'host']);
  const { port = DEFAULT_PORT, host = DEFAULT_HOST, ...rest } = options;
  checkInteger('port', port, 0, 65_535);
  checkText('host', host, MAX_HOST_LENGTH);
  if (!isLoopback(host) && rest.token === undefined && !rest.allowUnauthenticated) {
    throw new TypeError(
      `statman: on ${quote(host)} other machines could read the dashboard; ` +
        'set token, or allowUnauthenticated if something else guards the address',
    );
  }

  const handler = createHandler(rest, role);
  const server = await listenOwn('the dashboard', handler, host, port);
  return {
    url: server.url,
    stop() {
      handler.stop();
      return server.stop();
    },
  };
}
