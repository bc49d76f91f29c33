import type { Aggregator } from '@statman/aggregator';
import type { Reporter } from '@statman/core';
import { sharedByCopies } from '@statman/core/internal';
import type { PrometheusHandler } from '@statman/exporters';
import { keepNextTickFast } from './next-tick';
import { planOf, type Plan, type StartOptions } from './options';
import { Running, type Progress } from './running';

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

interface Instance {
  readonly statman: Statman;
  extend(plan: Plan): Promise<void>;
  flushWorkers(): Promise<void>;
}

/** What every copy of the SDK on a thread shares, so that only one reports. */
interface Shared extends Progress {
  instance?: Instance;
  /** Starts and stops take turns. */
  queue: Promise<unknown>;
}

export async function startOnce(options: StartOptions): Promise<Statman> {
  const plan = planOf(options);
  keepNextTickFast();
  const shared = sharedState();
  return inTurn(shared, async () => {
    if (shared.instance) await shared.instance.extend(plan);
    else shared.instance = await begin(plan, shared);
    return shared.instance.statman;
  });
}

/** In a cluster's primary that has started, has each worker report now. */
export async function flushWorkers(): Promise<void> {
  await sharedState().instance?.flushWorkers();
}

function sharedState(): Shared {
  return sharedByCopies<Shared>('sdk.v2', () => ({ queue: Promise.resolve() }));
}

function inTurn<Result>(shared: Shared, work: () => Promise<Result>): Promise<Result> {
  const result = shared.queue.then(work);
  shared.queue = result.catch(() => undefined);
  return result;
}

async function begin(plan: Plan, shared: Shared): Promise<Instance> {
  const running = new Running(plan, shared);
  try {
    await running.begin();
  } catch (error) {
    await running.abandon();
    throw error;
  }
  let stopping: Promise<void> | undefined;
  const statman: Statman = {
    get url() {
      return running.url;
    },
    get aggregator() {
      return running.aggregator;
    },
    get reporter() {
      return running.reporter;
    },
    metrics: running.metrics,
    flush: () => stopping ?? running.flush(),
    stop: () =>
      (stopping ??= inTurn(shared, () => {
        shared.instance = undefined;
        return running.stop();
      })),
  };
  return {
    statman,
    extend: (later) => running.extend(later),
    flushWorkers: () => running.flushWorkers(),
  };
}
