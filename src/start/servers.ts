import type { RequestListener } from 'node:http';
import { serveDashboard, type Dashboard } from '@statman/dashboard';
import { listenOwn, type OwnServer } from '@statman/dashboard/internal';
import type { Plan } from './options';
import type { Pipeline } from './pipeline';
import type { ScrapeAddress } from './ports';

/** Serves `/metrics` and `/healthz`, and nothing else. Never keeps the process alive. */
export function serveScrapes(
  scrape: RequestListener,
  { host, port }: ScrapeAddress,
): Promise<OwnServer> {
  const handler: RequestListener = (request, response) => {
    if (/^\/metrics\/?(\?|$)/.test(request.url ?? '')) scrape(request, response);
    else response.writeHead(404, { 'content-type': 'text/plain' }).end('See /metrics.\n');
  };
  return listenOwn('/metrics', handler, host, port);
}

export function serveDashboardOf(
  pipeline: Pipeline,
  { dashboard, prometheus }: Pick<Plan, 'dashboard' | 'prometheus'>,
): Promise<Dashboard> {
  const { aggregator } = pipeline;
  return serveDashboard({ ...dashboard, aggregator, prometheus, source: () => pipeline.totals() });
}
