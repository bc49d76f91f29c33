import type { IncomingMessage, ServerResponse } from 'node:http';
import { reportHandler } from '@statman/aggregator';
import { pacedTotals, REPORTS_PATH } from '@statman/aggregator/internal';
import { checkOptions, quote, quoteError, warnOnce } from '@statman/core/internal';
import { streamInSlices } from '@statman/delivery';
import { Task } from '@statman/core/internal/reading';
import { prometheusHandler } from '@statman/exporters';
import { readParameters, ROW_PARAMETERS, rowQuery } from '../api/parameters';
import { SCOPE_PARAMETERS, scopeOf, timeCovered } from '../api/parameters';
import { rowsJson, summaryRow } from '../api/rows';
import { streamTopic } from '../api/stream';
import { checkBasePath, checkDashboardOptions, type DashboardHandlerOptions } from '../options';
import { Reader, type Scope } from '../reading/reader';
import { savedRun, withinFile } from '../saved/ranges';
import { VIEWS } from '../views/table';
import type { Answer, Download } from '../views/view';
import { readGuard } from './access';
import { fetchHandler } from './fetch';
import { sendPage } from './page';
import { Refusal } from './refusal';
import { ReadLimit, sendChunks, sendGzipFile, sendJson, sendRefusal } from './respond';
import { Streams } from './streams';

export interface DashboardHandler {
  /** Calls `next`, if given, for a path that is not the dashboard's. Never throws. */
  (request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /**
   * For servers built on the Fetch API. Pass on the handler's second argument, or Hono's `c.env`: it
   * tells the client's address, without which a request counts as from another machine. Never rejects.
   */
  readonly fetch: (request: Request, connection?: unknown) => Promise<Response>;
  /** Ends the open streams, and refuses new ones. */
  stop(): void;
}

type Route = (
  request: IncomingMessage,
  response: ServerResponse,
  query: URLSearchParams,
) => unknown;

/** Where a dashboard inside a service differs from the one of `statman serve`. */
export interface HandlerRole {
  /** Whether, without a push token, whoever may read may also push. */
  readonly takesLocalReports: boolean;
  /** The most of the event loop's time that streams take. */
  readonly maxShare: number;
}

export const EMBEDDED: HandlerRole = { takesLocalReports: false, maxShare: 0.05 };

const DEFAULT_MAX_STREAMS = 32;

/** The page, the API and `/metrics` as a request handler, to mount in a server that you have. */
export function dashboardHandler(options: DashboardHandlerOptions): DashboardHandler {
  checkDashboardOptions('dashboardHandler', options, ['basePath']);
  return createHandler(options, EMBEDDED);
}

export function createHandler(
  options: DashboardHandlerOptions,
  { takesLocalReports, maxShare }: HandlerRole,
): DashboardHandler {
  const { aggregator, pushToken } = options;
  const basePath = checkBasePath(options.basePath);
  const checkAccess = readGuard(options);
  const streams = new Streams(aggregator, options.maxStreams ?? DEFAULT_MAX_STREAMS, maxShare);
  const routes = readRoutes(options, streams);
  const takesReports = pushToken !== undefined || takesLocalReports;
  const receive = takesReports ? reportHandler(aggregator, { token: pushToken }) : undefined;

  async function answer(request: IncomingMessage, response: ServerResponse, path: string) {
    // At the root too, so that senders and readers can be given one URL under any base path.
    if (path === REPORTS_PATH || (path === '/' && request.method === 'POST')) {
      if (!receive) throw new Refusal(404, 'this dashboard takes no reports; give it a push token');
      if (pushToken === undefined) checkAccess(request);
      receive(request, response);
      return;
    }
    checkAccess(request);
    const route = routes.get(path);
    if (!route) throw new Refusal(404, `there is nothing at ${quote(request.url)}`);
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      throw new Refusal(405, 'use GET', { allow: 'GET, HEAD' });
    }
    const query = new URLSearchParams(request.url?.replace(/^[^?]*/, ''));
    await route(request, response, withinFile(aggregator, query));
  }

  function handler(request: IncomingMessage, response: ServerResponse, next?: () => void): void {
    const path = pathOf(request.url ?? '/', basePath);
    if (next && !routes.has(path) && !(receive && path === REPORTS_PATH)) next();
    else answer(request, response, path).catch((error: unknown) => fail(response, error));
  }

  return Object.assign(handler, { fetch: fetchHandler(handler), stop: () => streams.stop() });
}

function readRoutes(options: DashboardHandlerOptions, streams: Streams): Map<string, Route> {
  const { aggregator, source = () => pacedTotals(aggregator), prometheus = {} } = options;
  checkOptions('prometheus', prometheus, ['buckets', 'labels']);
  const scrape = prometheusHandler({ ...prometheus, source });
  const limit = new ReadLimit();
  const { traceUrl, showSamples = !options.allowUnauthenticated } = options;
  const settings = { traceUrl, showsSamples: showSamples };

  const rows =
    (toJson: Parameters<typeof rowsJson>[2]): Route =>
    async (_request, response, query) => {
      const wanted = rowQuery(readParameters(query, ROW_PARAMETERS), aggregator.maxWindow);
      await limit.admit(response);
      return sendChunks(response, streamInSlices(rowsJson(new Reader(aggregator), wanted, toJson)));
    };
  const list =
    (name: string, read: (reader: Reader, scope?: Scope) => unknown): Route =>
    async (_request, response, query) => {
      const [reader, scope] = await admit(response, query, ['service', 'from', 'to']);
      // Unless it is asked about a range, it tells of all that is kept.
      const asked = scope.to === undefined ? undefined : scope;
      const head = asked && timeCovered(reader, asked);
      sendJson(response, 200, { ...head, [name]: await read(reader, asked) });
    };
  async function admit(response: ServerResponse, query: URLSearchParams, known: string[]) {
    const scope = scopeOf(readParameters(query, known), aggregator.maxWindow);
    await limit.admit(response);
    const reader = new Reader(aggregator).within(query.get('service') ?? undefined);
    return [reader, scope] as const;
  }
  const ofView =
    (answer: Answer): Route =>
    async (_request, response, query) => {
      const [reader, scope] = await admit(response, query, SCOPE_PARAMETERS);
      return sendChunks(response, streamInSlices(answer(reader, scope, settings)));
    };
  const ofDownload =
    (file: Download): Route =>
    async (_request, response, query) => {
      const [reader, scope] = await admit(response, query, [
        ...SCOPE_PARAMETERS,
        ...file.parameters,
      ]);
      const { name, pieces } = await new Task(file.read(reader, scope, query, settings)).run();
      return sendGzipFile(response, name, streamInSlices(pieces));
    };
  const files = Object.values(VIEWS).flatMap(({ downloads = {} }) => Object.entries(downloads));
  const answers = Object.values(VIEWS).flatMap(({ routes = {} }) => Object.entries(routes));

  return new Map<string, Route>([
    ['/', sendPage],
    ['/api/summary', rows(summaryRow)],
    ['/api/raw', rows((row) => row)],
    ['/api/keys', list('keys', (reader, scope) => new Task(reader.keys(scope)).run())],
    ['/api/nodes', list('nodes', (reader, scope) => reader.nodes(scope))],
    ...answers.map(([path, answer]) => [path, ofView(answer)] as const),
    ...files.map(([path, file]) => [path, ofDownload(file)] as const),
    ['/api/saved', ofDownload(savedRun)],
    [
      '/api/stream',
      (request, response, query) =>
        streams.add(request, response, streamTopic(query, aggregator.maxWindow, settings)),
    ],
    [
      '/metrics',
      async (request, response) => {
        await limit.admit(response);
        scrape(request, response);
      },
    ],
  ]);
}

/** Below the base path and without a trailing slash; empty if it is elsewhere. */
function pathOf(url: string, basePath: string): string {
  const [whole = ''] = url.split('?', 1);
  const isBelow = whole === basePath || whole.startsWith(`${basePath}/`);
  return isBelow ? whole.slice(basePath.length).replace(/\/$/, '') || '/' : '';
}

function fail(response: ServerResponse, error: unknown): void {
  try {
    // A client that hung up is no fault of ours.
    if (response.destroyed) return;
    if (!(error instanceof Refusal)) throw error;
    sendRefusal(response, error);
  } catch (unexpected) {
    warnOnce('STATMAN_DASHBOARD', 'request', () => {
      return `a dashboard request failed with ${quoteError(unexpected)}`;
    });
    // A framework's own reply object has no headersSent, and nothing can be sent through it.
    const { headersSent } = response as Partial<ServerResponse>;
    if (headersSent === true) response.destroy();
    if (headersSent === false) sendRefusal(response, new Refusal(500, "see the process's warning"));
  }
}
