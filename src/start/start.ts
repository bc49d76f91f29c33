import cluster from 'node:cluster';
import { isMainThread, threadId } from 'node:worker_threads';
import type { Aggregator } from '@statman/aggregator';
import { hasClusterPrimary } from '@statman/aggregator/internal';
import type { Reporter } from '@statman/core';
import { defaultNodeName, sharedByCopies, tableMemory } from '@statman/core/internal';
import type { PrometheusHandler } from '@statman/exporters';
import { keepNextTickFast } from './next-tick';
import { planOf, type Plan, type StartOptions } from './options';
import { ClusterWorker } from './roles/cluster-worker';
import { LoneProcess } from './roles/lone-process';
import { Primary } from './roles/primary';
import type { Progress, Role } from './roles/role';
import { WorkerThread } from './roles/worker-thread';

export interface Statman {
  /** The dashboard's address, such as `http://127.0.0.1:4321`, if this thread serves one. */
  readonly url: string | undefined;
  readonly reporter: Reporter;
  /** Has this process's reports, and in a cluster's primary those of the workers too. */
  readonly aggregator: Aggregator;
  /** Answers Prometheus's scrapes in your own server. In any process of a cluster, for all of it. */
  readonly metrics: PrometheusHandler;
  /** Reports now, and waits for transports and exporters to deliver. Never rejects. */
  flush(): Promise<void>;
  /** Reports a last time, and ends all that `start` began. Recording goes on. Never rejects. */
  stop(): Promise<void>;
}

/** Copies of the SDK from earlier releases make and use these too, but have no `role`. */
export interface Instance {
  readonly statman: Statman;
  readonly role?: Role;
  extend(plan: Plan): Promise<void>;
  flushWorkers(): Promise<void>;
}

/** What every copy of the SDK on a thread shares, so that only one reports. */
interface Shared extends Progress {
  instance?: Instance;
  /** Set by `register`: launches the application's options together with its own defaults. */
  preload?: (options: StartOptions) => Promise<Instance>;
  queue: Promise<unknown>;
}

export function sharedState(): Shared {
  return sharedByCopies<Shared>('sdk.v2', () => ({ queue: Promise.resolve() }));
}

export function startOnce(options: StartOptions): Promise<Statman> {
  return inTurn(async () => {
    const { statman } = await (sharedState().preload?.(options) ?? launch(planOf(options)));
    return statman;
  });
}

/** Starts and stops take turns. */
export function inTurn<Result>(work: () => Promise<Result>): Promise<Result> {
  const shared = sharedState();
  const result = shared.queue.then(work);
  shared.queue = result.catch(() => undefined);
  return result;
}

/** Call in turn. */
export async function launch(plan: Plan): Promise<Instance> {
  const shared = sharedState();
  keepNextTickFast();
  if (shared.instance) await shared.instance.extend(plan);
  else shared.instance = await begin(plan, shared);
  return shared.instance;
}

function roleOfThisThread(progress: Progress): Role {
  if (hasClusterPrimary()) return new ClusterWorker(progress);
  if (isMainThread && cluster.isPrimary) return new Primary(progress);
  // A worker of PM2's, or a thread whose main thread has not loaded statman, speaks for itself.
  if (isMainThread || tableMemory().isOwn) return new LoneProcess(progress);
  return new WorkerThread(progress);
}

async function begin(first: Plan, shared: Shared): Promise<Instance> {
  const role = roleOfThisThread(shared);
  const suffix = !isMainThread && tableMemory().isOwn ? `/${threadId}` : '';
  const apply = (plan: Plan) =>
    role.apply({ ...plan, node: plan.node ?? defaultNodeName() + suffix });
  await apply(first);
  let stopping: Promise<void> | undefined;
  const statman: Statman = {
    get url() {
      return role.url ?? role.plan.ancestorUrl;
    },
    get aggregator() {
      return role.aggregator;
    },
    get reporter() {
      return role.reporter;
    },
    get metrics() {
      return role.metrics;
    },
    flush: () => stopping ?? role.flush(),
    stop: () =>
      (stopping ??= inTurn(() => {
        shared.instance = undefined;
        return role.stop();
      })),
  };
  return {
    statman,
    role,
    extend(later) {
      const { isProvisional, otlp, run } = role.plan;
      return isProvisional ? apply({ otlp, run, ...later }) : role.extend(later);
    },
    flushWorkers: async () => role.flushWorkers?.(),
  };
}
