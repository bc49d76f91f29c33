import type { Cluster } from 'node:cluster';
import { environmentVariable } from '@statman/core/internal';

/**
 * Node gives a message whose `cmd` starts with `NODE_` to `internalMessage` listeners alone. So the
 * application's `message` handlers never see ours, and listening keeps no channel open.
 */
const CMD = 'NODE_STATMAN';
const EVENT = 'internalMessage';

export const NO_ANSWER = 'the primary does not answer; it must call start() or clusterCollector()';

/** Bytes travel in base64, which every `serialization` carries. */
export type ToPrimary =
  /** A sender has begun or has stopped. */
  | { readonly op: 'hello' | 'goodbye' }
  /** `data` is a message in the wire format. */
  | { readonly op: 'report'; readonly id: string; readonly data: string }
  | { readonly op: 'totals' | 'collected'; readonly id: string };

export type ToWorker =
  /** The primary has begun to collect, or has heard a `hello`. */
  | { readonly op: 'listening' | 'welcome' }
  /** To a report, or after the last `part` of the totals. */
  | { readonly op: 'answer'; readonly id: string; readonly error?: string }
  /** `data` is the body of a message. A part without any says that the totals are on their way. */
  | { readonly op: 'part'; readonly id: string; readonly data?: string }
  /** Asks for a report now, and then for `collected`. */
  | { readonly op: 'collect'; readonly id: string };

export function toBase64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

/** A worker's `process`, or the primary's `ChildProcess` for it. */
interface Channel extends NodeJS.EventEmitter {
  readonly connected: boolean;
  send?(message: object, callback: (error: Error | null) => void): unknown;
}

export interface ChannelTopic<Message> {
  /** Returns a function that stops listening. */
  readonly listen: (channel: Channel, onMessage: (message: never) => void) => () => void;
  /** Never throws or raises an `error` event. `done` is told whether the message was written. */
  readonly post: (channel: Channel, message: Message, done?: (wasWritten: boolean) => void) => void;
}

/** Messages under a `cmd` of their own, which the listeners of other topics never see. */
export function topic<Message extends object>(cmd: `NODE_${string}`): ChannelTopic<Message> {
  return {
    listen(channel, onMessage) {
      const listener = (message: { cmd?: unknown }): void => {
        if (message.cmd === cmd) onMessage(message as never);
      };
      channel.on(EVENT, listener);
      return () => channel.off(EVENT, listener);
    },
    post(channel, message, done) {
      try {
        if (!channel.connected || !channel.send) done?.(false);
        else channel.send({ cmd, ...message }, (error) => done?.(!error));
      } catch {
        done?.(false);
      }
    },
  };
}

export const { listen, post } = /* @__PURE__ */ topic<ToPrimary | ToWorker>(CMD);

/**
 * Whether this is the main thread of a `node:cluster` worker whose primary can run statman. In PM2's
 * cluster mode the primary is PM2's daemon, which cannot.
 */
export function hasClusterPrimary(): boolean {
  return (
    process.getBuiltinModule('node:worker_threads').isMainThread &&
    clusterModule().isWorker &&
    !isPm2Worker()
  );
}

export function isPm2Worker(): boolean {
  return (
    environmentVariable('exec_mode') === 'cluster_mode' &&
    environmentVariable('pm_id') !== undefined
  );
}

export function clusterModule(): Cluster {
  return process.getBuiltinModule('node:cluster') as never;
}

export function checkWorker(owner: string): void {
  if (hasClusterPrimary()) return;
  throw new Error(
    `statman: ${owner} is for the main thread of a node:cluster worker; ` +
      'under PM2, or between hosts, use httpSender',
  );
}
