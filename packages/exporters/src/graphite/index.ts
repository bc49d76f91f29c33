import type { Socket } from 'node:net';
import { checkFlag, checkInteger } from '@statman/core/internal';
import { type Outcome, release } from '@statman/delivery';
import { DEFAULT_INTERVAL, networkFailure, SENT } from '../push/destination';
import { PushExporter } from '../push/exporter';
import { FlatNames, spellAsPath } from '../push/flat-names';
import { Losses } from '../push/losses';
import { checkChoice, checkHost, checkPrefix, checkPushOptions } from '../push/options';
import { checkTls, type PushOptions, type TlsOptions } from '../push/options';
import { risingSeconds } from '../push/rising-seconds';
import { BatchWriter } from '../push/text-batches';
import { intervalTimes, spellWithTags, writeLines } from './format';

export interface GraphiteOptions extends PushOptions {
  /** `127.0.0.1` by default. */
  readonly host?: string;
  /** 2003 by default. */
  readonly port?: number;
  readonly tls?: boolean | TlsOptions;
  /** Goes before every path. Treated as a secret, since Hosted Graphite takes its API key here. */
  readonly prefix?: string;
  /** Sends labels as tags (Graphite 1.1) and not as parts of the path. */
  readonly tags?: boolean;
  /**
   * What the receiver does with a second point in one step. Carbon will `replace` the first, which
   * is the default. Choose `append` for one that keeps every point, such as VictoriaMetrics.
   */
  readonly mode?: 'replace' | 'append';
}

/** Sends to Carbon in its plaintext protocol, every 60 s by default. */
export class GraphiteExporter extends PushExporter {
  constructor(options: GraphiteOptions = {}) {
    checkPushOptions('GraphiteExporter', options, [
      'host',
      'port',
      'tls',
      'prefix',
      'tags',
      'mode',
    ]);
    const { mode = 'replace' } = options;
    const connect = connector(options);
    const prefix = checkPrefix(options.prefix);
    const hasTags = checkFlag('tags', options.tags ?? false);
    const names = new FlatNames(hasTags ? spellWithTags : spellAsPath, true);
    const replaces = checkChoice('mode', mode, ['replace', 'append']) === 'replace';
    const timeOf = replaces ? intervalTimes(options.interval ?? DEFAULT_INTERVAL) : risingSeconds();
    const losses = new Losses('graphite');
    const writer = new BatchWriter({ maxBytes: 2 ** 20, maxPieceBytes: 16_384 }, losses);
    super(options, {
      losses,
      // Where a point is replaced, a flush must not take counts away from the next.
      coverage: replaces ? 'interval' : 'changes',
      encode(contents, emit) {
        const ending = ` ${timeOf(contents)}\n`;
        return names.encode(contents, writer, emit, (spelling, amount) => {
          writeLines(writer, prefix, spelling, amount, ending);
        });
      },
      send: ({ body }, signal) => deliver(body, connect, signal),
    });
  }
}

/**
 * Carbon never answers, and a write to a connection that has died seems to succeed. So each batch
 * has a connection of its own, and has arrived once Carbon, having read to its end, closes it too.
 */
function deliver(
  lines: Buffer,
  connect: () => Socket,
  signal: AbortSignal,
): Promise<Outcome<never>> {
  return new Promise<Outcome<never>>((resolve, reject) => {
    const socket = connect();
    release(socket);
    signal.addEventListener('abort', () => socket.destroy());
    socket.on('error', reject).on('close', () => {
      if (socket.writableFinished && socket.readableEnded) resolve(SENT);
      else resolve({ result: 'retry', reason: 'the connection was closed early' });
    });
    socket.resume().end(lines);
  }).catch(networkFailure);
}

function connector(options: GraphiteOptions): () => Socket {
  const { tls = false, lookup } = options;
  const host = checkHost('host', options.host ?? '127.0.0.1');
  const port = checkInteger('port', options.port ?? 2003, 1, 65_535);
  const secure = tls !== false && checkTls(tls === true ? {} : tls);
  return () => {
    const net = process.getBuiltinModule('node:net');
    if (!secure) return net.connect({ host, port, lookup });
    const servername = net.isIP(host) ? undefined : host;
    const settings = { servername, ...secure, host, port, lookup };
    return process.getBuiltinModule('node:tls').connect(settings);
  };
}
