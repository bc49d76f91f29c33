import { randomUUID } from 'node:crypto';
import type { RequestListener } from 'node:http';
import { Aggregator, reportHandler } from '@statman/aggregator';
import { bearerToken, checkToken, isSameToken } from '@statman/aggregator/internal';
import { DEFAULT_HOST, type ServeDashboardOptions } from '../options';
import { listenOwn } from '../server/own-server';
import { listen, type Dashboard } from '../server/serve';
import { MAKE_WAY_PATH, type Wanted } from './run-client';

const ROLE = { takesLocalReports: false, maxShare: 0.5 };

/** Reports have a port of their own, so that the dashboard can make way for the application's. */
export async function serveRun({ port, token, maxWindow }: Wanted & { maxWindow: number }) {
  const aggregator = new Aggregator({ maxWindow });
  const pushToken = randomUUID();

  async function open(at: number | undefined): Promise<Dashboard> {
    const server = await listenOrMove({ aggregator, token, port: at });
    // Standard output is the program's.
    console.error(`statman: the dashboard is at ${server.url}`);
    return server;
  }
  let dashboard = await open(port);

  async function makeWay(wanted: Wanted): Promise<void> {
    const at = Number(dashboard.url.split(':').at(-1));
    if (wanted.port !== at && (token !== undefined || wanted.token === undefined)) return;
    if (wanted.token !== undefined) token ??= checkToken('token', wanted.token);
    await dashboard.stop();
    dashboard = await open(wanted.port === at ? 0 : at);
  }

  const takeReport = reportHandler(aggregator, { token: pushToken });
  let moves = Promise.resolve();
  const handler: RequestListener = (request, response) => {
    const { authorization, 'x-wanted': wanted } = request.headers;
    if (request.url !== MAKE_WAY_PATH || !isSameToken(bearerToken(authorization), pushToken)) {
      takeReport(request, response);
      return;
    }
    moves = moves
      .then(() => makeWay(JSON.parse(String(wanted)) as Wanted))
      .catch((error: unknown) => console.error((error as Error).message))
      .then(() => void response.end());
  };
  const intake = await listenOwn('the intake of reports', handler, DEFAULT_HOST, 0);
  return {
    aggregator,
    variable: `${intake.url} ${pushToken} ${dashboard.url}`,
    stop: () => Promise.all([intake.stop(), dashboard.stop()]),
  };
}

/** Without a port, takes a free one if the usual one is in use. */
export function listenOrMove(options: ServeDashboardOptions): Promise<Dashboard> {
  return listen(options, ROLE).catch((error: unknown) => {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    if (options.port !== undefined || !isTaken) throw error;
    return listen({ ...options, port: 0 }, ROLE);
  });
}
