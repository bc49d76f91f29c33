import type { ServerResponse } from 'node:http';
import type { Server } from 'node:net';
import { now } from '@statman/core/internal';
import { DATA_HEADERS, READ_TIMEOUT } from './respond';

/** The ms of silence after which a comment shows that the stream is alive. */
const HEARTBEAT = 3000;
const COMMENT = [Buffer.from(':\n\n')];

export const STREAM_HEADERS = {
  ...DATA_HEADERS,
  'content-type': 'text/event-stream; charset=utf-8',
  'x-accel-buffering': 'no',
};

/** One open stream. It never has more than one event waiting, whose bytes all clients share. */
export class StreamClient {
  private wroteAt = now();
  /** The server that it came through, if that was listening on a port. */
  private readonly server: Server | undefined;

  constructor(private readonly response: ServerResponse) {
    const { socket } = response.req;
    const { server } = socket as { server?: Server };
    this.server = server?.listening ? server : undefined;
    socket.unref();
    response.shouldKeepAlive = false;
    response.writeHead(200, STREAM_HEADERS);
    response.write('retry: 2000\n\n');
  }

  /** Passes the event over if the client has yet to take the one before. */
  send(event: readonly Buffer[]): void {
    const { response } = this;
    if (response.writableNeedDrain || response.writableEnded) return;
    this.wroteAt = now();
    for (const chunk of event) response.write(chunk);
  }

  /** Called every second or so. */
  check(): void {
    const silence = now() - this.wroteAt;
    // A host's server.close() waits for every response, and would wait for this one for ever.
    if (silence >= READ_TIMEOUT || this.server?.listening === false) this.end();
    else if (silence >= HEARTBEAT) this.send(COMMENT);
  }

  end(): void {
    const { response } = this;
    response.end();
    if (response.writableLength > 0) response.destroy();
  }
}
