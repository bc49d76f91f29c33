import type { Agent, IncomingMessage } from 'node:http';
import { quote, wallTime, type Outcome } from '@statman/core/internal';
import { builtin } from '../shared/lazy';
import { networkFailure, type Batch } from './destination';
import type { PushOptions } from './options';
import { checkTls, release, type TlsOptions } from './sockets';

/** What every exporter that posts takes. */
export interface HttpPushOptions extends PushOptions {
  readonly tls?: TlsOptions;
  /** An agent of your own, such as one that goes through a proxy. */
  readonly agent?: Agent;
}

export const HTTP_OPTIONS = ['url', 'tls', 'agent'];

export interface Post {
  readonly body: Uint8Array | string;
  readonly headers?: Record<string, string>;
}

export interface Reply {
  readonly status: number;
  /** Names the status, for a warning. */
  readonly reason: string;
  /** The ms of its `Retry-After`. */
  readonly after: number | undefined;
  /** Cut off at `MAX_REPLY_BYTES`. */
  readonly body: Buffer;
}

/** One back end's way with HTTP. */
export interface Protocol<Piece> {
  readonly url: URL;
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
  /** Called once for a batch, however often it is tried. */
  wrap(pieces: readonly Piece[]): Post;
  judge(reply: Reply, batch: Batch<Piece>): Outcome<Batch<Piece>>;
}

const MAX_REPLY_BYTES = 2 ** 16;
/** In ms; shorter than most servers wait, so that we seldom write to a connection that they closed. */
const IDLE_TIMEOUT = 4000;

export function checkUrl(name: string, value: unknown): URL {
  const text = typeof value === 'string' || value instanceof URL ? String(value) : '';
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  // Not quoted: it may hold a password.
  throw new TypeError(`statman: ${name} must be a URL that starts with http:// or https://`);
}

/** A server's words, which may echo what we sent it, made fit for a warning. */
export function quoteWithout(secrets: readonly string[], message: string): string {
  const words = secrets.flatMap((secret) => secret.split(/\s+/)).filter(Boolean);
  words.sort((a, b) => b.length - a.length);
  return quote(words.reduce((text, word) => text.replaceAll(word, '***'), message));
}

/** Posts batches. It follows no redirect, which could lead its headers to another host. */
export class HttpSender<Piece> {
  private readonly tls: TlsOptions;
  private ownAgent: Agent | undefined;
  private readonly posts = new WeakMap<Batch<Piece>, Post>();

  constructor(
    private readonly options: HttpPushOptions,
    private readonly protocol: Protocol<Piece>,
  ) {
    this.tls = checkTls(options.tls ?? {});
  }

  readonly send = async (
    batch: Batch<Piece>,
    signal: AbortSignal,
  ): Promise<Outcome<Batch<Piece>>> => {
    const post = this.posts.get(batch) ?? (await this.prepare(batch));
    this.posts.set(batch, post);
    let reply: Reply;
    try {
      reply = await readReply(await this.request(post, signal));
    } catch (error) {
      return networkFailure(error);
    }
    return this.protocol.judge(reply, batch);
  };

  readonly close = (): void => this.ownAgent?.destroy();

  private async prepare({ pieces }: Batch<Piece>): Promise<Post> {
    const post = this.protocol.wrap(pieces);
    if (!this.protocol.gzip) return post;
    const body = await builtin('node:util').promisify(builtin('node:zlib').gzip)(post.body);
    return { body, headers: { ...post.headers, 'content-encoding': 'gzip' } };
  }

  private request({ body, headers }: Post, signal: AbortSignal): Promise<IncomingMessage> {
    const { url } = this.protocol;
    const client = url.protocol === 'https:' ? builtin('node:https') : builtin('node:http');
    const agent =
      this.options.agent ??
      (this.ownAgent ??= new client.Agent({ keepAlive: true, timeout: IDLE_TIMEOUT }));
    const allHeaders = {
      'user-agent': 'statman-node',
      ...this.protocol.headers,
      ...headers,
      'content-length': Buffer.byteLength(body),
    };
    const { lookup } = this.options;
    const options = { ...this.tls, method: 'POST', headers: allHeaders, agent, lookup, signal };
    return new Promise((resolve, reject) => {
      client
        .request(url, options, resolve)
        .on('socket', (socket) => release(socket, url.hostname))
        .on('error', reject)
        .end(body);
    });
  }
}

async function readReply(response: IncomingMessage): Promise<Reply> {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) >= MAX_REPLY_BYTES) break;
    }
  } catch {
    // The status has come, and it decides: to send again what was accepted would count it twice.
  }
  const status = response.statusCode!;
  const after = parseRetryAfter(response.headers['retry-after']);
  return { status, reason: `the server answered ${status}`, after, body: Buffer.concat(chunks) };
}

/** Seconds, or a date. */
function parseRetryAfter(header = ''): number | undefined {
  const wait = /^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - wallTime();
  return wait > 0 ? wait : undefined;
}

/** For a batch that was too large. */
export function splitOrRefuse<Piece>(batch: Batch<Piece>, reason: string): Outcome<Batch<Piece>> {
  const { pieces, bytes } = batch;
  if (pieces.length === 1) return { result: 'refused', reason };
  const half = pieces.length >> 1;
  const parts = [pieces.slice(0, half), pieces.slice(half)].map((part) => {
    return { pieces: part, bytes: Math.ceil((bytes * part.length) / pieces.length) };
  });
  return { result: 'split', parts };
}
