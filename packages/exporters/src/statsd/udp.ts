import type { Socket } from 'node:dgram';
import type { LookupFunction } from 'node:net';
import { now } from '@statman/core/internal';
import type { Outcome } from '@statman/delivery';
import { networkFailure, SENT } from '../push/destination';
import type { Losses } from '../push/losses';
import type { TextBatch } from '../push/text-batches';

/** The ms after which the host's name is looked up again. */
const SOCKET_LIFE = 30_000;
/** After this much in a row there is a pause of 1 ms, or a server's receive buffer overflows. */
const BURST_BYTES = 8192;

/** Sends packets. The socket is connected, so that the host's refusals come back to it. */
export class UdpSender {
  private open: { socket: Socket; until: number } | undefined;
  /** The lines of the last packet, which is the one that a refusal is taken to be about. */
  private unconfirmed = 0;
  private burst = 0;
  /** A failure may mean that the name has moved, so it is looked up again, once in each export. */
  private hasFailed = false;
  private mayLookUp = false;

  constructor(
    private readonly host: string,
    private readonly port: number,
    private readonly lookup: LookupFunction | undefined,
    private readonly losses: Losses,
    private readonly maxPacketBytes: number,
  ) {}

  beginExport(): void {
    this.mayLookUp = true;
  }

  /** A batch that is tried again goes on from the packet that failed. */
  readonly send = async (batch: TextBatch, signal: AbortSignal): Promise<Outcome<never>> => {
    try {
      if (this.open && (now() > this.open.until || (this.hasFailed && this.mayLookUp))) {
        this.mayLookUp = false;
        this.close();
      }
      const socket = this.open?.socket ?? (await this.connect(signal));
      while (batch.pieces > 0) {
        if (this.burst + this.maxPacketBytes > BURST_BYTES && this.burst > 0) {
          this.burst = 0;
          await process
            .getBuiltinModule('node:timers/promises')
            .setTimeout(1, undefined, { ref: false });
        }
        signal.throwIfAborted();
        await this.sendPacket(socket, batch);
      }
      return SENT;
    } catch (error) {
      this.noteFailure(error);
      return networkFailure(error);
    }
  };

  readonly close = (): void => {
    this.open?.socket.close();
    this.open = undefined;
  };

  private sendPacket(socket: Socket, batch: TextBatch): Promise<void> {
    const { body, ends } = batch;
    const first = ends.length - batch.pieces;
    const start = first === 0 ? 0 : ends[first - 1]!;
    let last = first;
    while (last + 1 < ends.length && ends[last + 1]! - start <= this.maxPacketBytes + 1) last++;
    const size = ends[last]! - start - 1;
    this.burst += size;
    return new Promise((resolve, reject) => {
      socket.send(body, start, size, (error) => {
        if (error) {
          reject(error);
          return;
        }
        this.unconfirmed = last + 1 - first;
        batch.pieces = ends.length - last - 1;
        resolve();
      });
    });
  }

  private async connect(signal: AbortSignal): Promise<Socket> {
    const [address, family] = await this.resolve();
    signal.throwIfAborted();
    const socket = process
      .getBuiltinModule('node:dgram')
      .createSocket(family === 6 ? 'udp6' : 'udp4');
    socket.unref().on('error', (error) => this.noteFailure(error));
    try {
      const connected = process.getBuiltinModule('node:events').once(socket, 'connect', { signal });
      // In a cluster worker, a socket that is not exclusive belongs to the primary.
      socket.bind({ port: 0, exclusive: true }, () => socket.connect(this.port, address));
      await connected;
    } catch (error) {
      socket.close();
      throw error;
    }
    this.open = { socket, until: now() + SOCKET_LIFE };
    this.hasFailed = false;
    return socket;
  }

  /** IPv4 first, which is where a StatsD server on `localhost` listens. */
  private resolve(): Promise<[address: string, family: number]> {
    const family = process.getBuiltinModule('node:net').isIP(this.host);
    if (family !== 0) return Promise.resolve([this.host, family]);
    const lookup: LookupFunction = this.lookup ?? process.getBuiltinModule('node:dns').lookup;
    return new Promise((resolve, reject) => {
      lookup(this.host, { all: true }, (error, found, foundFamily = 4) => {
        const all = typeof found === 'string' ? [{ address: found, family: foundFamily }] : found;
        const best = error ? undefined : (all.find((entry) => entry.family === 4) ?? all[0]);
        if (best) resolve([best.address, best.family]);
        else reject(error ?? new Error('no address'));
      });
    });
  }

  private noteFailure(error: unknown): void {
    this.hasFailed = true;
    if ((error as { code?: string }).code !== 'ECONNREFUSED' || this.unconfirmed === 0) return;
    this.losses.count(this.unconfirmed, 'delivery', () => networkFailure(error).reason);
    this.unconfirmed = 0;
  }
}
