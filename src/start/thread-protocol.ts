import type { Report } from '@statman/core';
import type { Positions } from './line';
import type { Plan } from './options';
import type { Checkpoint, ReporterNames } from './reporters';

/** What the dashboard's thread is started with. It must survive `postMessage`. */
export type ThreadPlan = ReporterNames &
  Pick<Plan, 'runtime' | 'aggregator' | 'prometheus' | 'dashboard' | 'push' | 'nats'>;

export interface Beginning {
  readonly op: 'begin';
  readonly positions: Positions;
  /** If the main thread has reported: where it has got to, and what its aggregator has had. */
  readonly from?: Checkpoint;
  readonly backlog?: Report;
}

export type ToThread =
  | Beginning
  /** Each of these is answered with `done`, in order. */
  | { readonly op: 'flush' | 'stop' }
  | { readonly op: 'share' }
  | { readonly op: 'ingest'; readonly bytes: Uint8Array }
  | { readonly op: 'leave'; readonly node: string; readonly run: string | undefined };

export type FromThread =
  | { readonly op: 'done'; readonly url?: string; readonly positions?: Positions }
  | { readonly op: 'failed'; readonly message: string; readonly code: unknown }
  | { readonly op: 'warning'; readonly message: string; readonly code: string };
