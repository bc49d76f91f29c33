import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Aggregator } from '@statman/aggregator';
import { every, now, quoteError, setTimer, warnOnce } from '@statman/core/internal';
import { Task, type Steps } from '@statman/core/internal/reading';
import { Reader } from '../reading/reader';
import { isGone, onClose, tooBusy } from './respond';
import { STREAM_HEADERS, StreamClient } from './stream-client';

/** What a stream shows. Clients whose topics have one id get the same bytes, made once. */
export interface Topic {
  readonly id: string;
  /** Gives the pieces of one line of JSON. `undefined` is only a chance to pause. */
  update(reader: Reader): Iterable<string | undefined>;
}

interface Channel {
  readonly topic: Topic;
  readonly clients: Set<StreamClient>;
  latest?: Buffer[];
  updating?: Task<Buffer[]>;
}

/** The ms between updates at best. */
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
    /** The most of the event loop's time that updates take. If they cost more, they come less often. */
    private readonly maxShare: number,
  ) {}

  add(request: IncomingMessage, response: ServerResponse, topic: Topic): void {
    if (this.isStopped) throw tooBusy('the dashboard has stopped');
    if (this.clients().length >= this.maxClients) {
      throw tooBusy(`${this.maxClients} streams are open already (see maxStreams)`);
    }
    if (request.method === 'HEAD' || isGone(response)) {
      response.writeHead(200, STREAM_HEADERS).end();
      return;
    }
    const client = new StreamClient(response);
    const channel: Channel = this.channels.get(topic.id) ?? { topic, clients: new Set() };
    this.channels.set(topic.id, channel);
    channel.clients.add(client);
    onClose(response, () => {
      channel.clients.delete(client);
      if (channel.clients.size > 0) return;
      this.channels.delete(topic.id);
      channel.updating?.cancel();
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
    for (const { updating } of this.channels.values()) updating?.cancel();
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
    let busyTime = 0;
    for (const channel of [...this.channels.values()])
      busyTime += await this.update(channel, reader);
    if (this.reader !== reader) return;
    // The lesser of two, as a first update or a long collection says little about the next.
    const period = Math.max(INTERVAL, Math.min(this.lastBusyTime, busyTime) / this.maxShare);
    this.lastBusyTime = busyTime;
    this.cancelRound = setTimer(() => void this.round(), Math.max(1, startedAt + period - now()));
  }

  /** Gives the ms for which it held the event loop. */
  private async update(channel: Channel, reader: Reader): Promise<number> {
    const { topic, clients } = channel;
    if (channel.updating || clients.size === 0 || this.isStopped) return 0;
    const task = (channel.updating = new Task(eventOf(topic, reader)));
    try {
      const event = (channel.latest = await task.run());
      for (const client of clients) client.send(event);
    } catch (error) {
      if (task.isCancelled) return task.busyTime;
      warnOnce('STATMAN_DASHBOARD', 'update', () => `a stream failed with ${quoteError(error)}`);
      for (const client of clients) client.end();
    } finally {
      channel.updating = undefined;
    }
    return task.busyTime;
  }
}

function* eventOf(topic: Topic, reader: Reader): Steps<Buffer[]> {
  const event = [Buffer.from('data: ')];
  for (const piece of topic.update(reader)) {
    if (piece !== undefined) event.push(Buffer.from(piece));
    yield;
  }
  return [...event, Buffer.from('\n\n')];
}
