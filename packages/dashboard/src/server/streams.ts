import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Aggregator } from '@statman/aggregator';
import { every, now, quoteError, setTimer, warnOnce } from '@statman/core/internal';
import { Reader } from '../reading/reader';
import { isGone, onClose, tooBusy } from './respond';
import { STREAM_HEADERS, StreamClient } from './stream-client';

/** What a stream shows. Clients whose feeds have one id get the same bytes, made once. */
export interface Feed {
  readonly id: string;
  /** Gives the pieces of one line of JSON. */
  frame(reader: Reader): AsyncIterable<string>;
}

interface Channel {
  readonly feed: Feed;
  readonly clients: Set<StreamClient>;
  latest?: Buffer[];
  isUpdating?: boolean;
}

/** The ms between frames at best. */
const INTERVAL = 1000;

/** The open streams. Nothing runs while there are none. */
export class Streams {
  private readonly channels = new Map<string, Channel>();
  /** The current round's, so that a page that sorts or searches is served from what was read. */
  private reader: Reader | undefined;
  private stopChecks: (() => void) | undefined;
  private cancelRound: (() => void) | undefined;
  private lastBusyTime = 0;
  private isStopped = false;

  constructor(
    private readonly aggregator: Aggregator,
    private readonly maxClients: number,
    /** The most of the event loop's time that frames take. If they cost more, they come less often. */
    private readonly maxShare: number,
  ) {}

  add(request: IncomingMessage, response: ServerResponse, feed: Feed): void {
    if (this.isStopped) throw tooBusy('the dashboard has stopped');
    if (this.clients().length >= this.maxClients) {
      throw tooBusy(`${this.maxClients} streams are open already (see maxStreams)`);
    }
    if (request.method === 'HEAD' || isGone(response)) {
      response.writeHead(200, STREAM_HEADERS).end();
      return;
    }
    const client = new StreamClient(response);
    const channel: Channel = this.channels.get(feed.id) ?? { feed, clients: new Set() };
    this.channels.set(feed.id, channel);
    channel.clients.add(client);
    onClose(response, () => {
      channel.clients.delete(client);
      if (channel.clients.size === 0) this.channels.delete(feed.id);
    });

    this.stopChecks ??= every(INTERVAL, () => this.clients().forEach((each) => each.check()));
    if (channel.latest) client.send(channel.latest);
    else if (this.reader) void this.update(channel, this.reader);
    else void this.round();
  }

  stop(): void {
    this.isStopped = true;
    for (const client of this.clients()) client.end();
    this.rest();
  }

  private clients(): StreamClient[] {
    return [...this.channels.values()].flatMap(({ clients }) => [...clients]);
  }

  private rest(): void {
    this.reader?.cancel();
    this.stopChecks?.();
    this.cancelRound?.();
    this.reader = this.stopChecks = this.cancelRound = undefined;
  }

  private async round(): Promise<void> {
    if (this.channels.size === 0) {
      this.rest();
      return;
    }
    const startedAt = now();
    const reader = (this.reader = new Reader(this.aggregator));
    for (const channel of [...this.channels.values()]) await this.update(channel, reader);
    if (this.reader !== reader) return;
    // The lesser of two, as a first frame or a long collection says little about the next.
    const { busyTime } = reader;
    const period = Math.max(INTERVAL, Math.min(this.lastBusyTime, busyTime) / this.maxShare);
    this.lastBusyTime = busyTime;
    this.cancelRound = setTimer(() => void this.round(), Math.max(1, startedAt + period - now()));
  }

  private async update(channel: Channel, reader: Reader): Promise<void> {
    const { feed, clients } = channel;
    if (channel.isUpdating || clients.size === 0) return;
    channel.isUpdating = true;
    try {
      const event = [Buffer.from('data: ')];
      for await (const piece of feed.frame(reader)) event.push(Buffer.from(piece));
      event.push(Buffer.from('\n\n'));
      channel.latest = event;
      for (const client of clients) client.send(event);
    } catch (error) {
      if (reader.isCancelled) return;
      warnOnce('STATMAN_DASHBOARD', 'frame', () => `a stream failed with ${quoteError(error)}`);
      for (const client of clients) client.end();
    } finally {
      channel.isUpdating = false;
    }
  }
}
