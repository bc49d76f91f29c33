import type { Checkpoint } from './checkpoint';
import type { Plan } from './options';

/** What the dashboard's thread is started with. It must survive `postMessage`. */
export type ThreadPlan = Omit<Plan, 'exporters' | 'onThread'> & {
  /** Where push and NATS had got to before. */
  readonly sent?: Checkpoint;
};

export type ToThread =
  /** Each of these is answered with `done`, in order. */
  | { readonly op: 'flush' | 'stop' }
  | { readonly op: 'share' }
  | { readonly op: 'ingest'; readonly bytes: Uint8Array }
  | { readonly op: 'leave'; readonly node: string; readonly run: string | undefined };

export type FromThread =
  | { readonly op: 'done'; readonly url?: string; readonly sent?: Checkpoint }
  | { readonly op: 'failed'; readonly message: string; readonly code: unknown }
  | { readonly op: 'warning'; readonly message: string; readonly code: string };
