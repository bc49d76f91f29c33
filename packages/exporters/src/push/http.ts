import type { Agent } from 'node:http';
import { type Outcome, HttpClient, parseHttpUrl } from '@statman/delivery';
import type { Reply as ClientReply } from '@statman/delivery';
import { builtin } from '../shared/lazy';
import { networkFailure, type Batch } from './destination';
import { checkTls, type PushOptions, type TlsOptions } from './options';

/** What every exporter that posts takes. */
export interface HttpPushOptions extends PushOptions {
  readonly tls?: TlsOptions;
  /** An agent of your own, such as one that goes through a proxy. */
  readonly agent?: Agent;
}

export const HTTP_OPTIONS = ['url', 'tls', 'agent'];

export interface Post {
  readonly body: Uint8Array;
  readonly headers?: Record<string, string>;
}

export interface Reply extends ClientReply {
  /** The status, and the server's explanation if it gave one in plain text, for a warning. */
  readonly reason: string;
}

/** One back end's way with HTTP. */
export interface Protocol<Sent> {
  readonly url: URL;
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
  /** Those that travel in the body. */
  readonly secrets?: readonly string[];
  /** Called once for a batch, however often it is tried. */
  wrap(batch: Sent): Post;
  judge(reply: Reply, batch: Sent): Outcome<Sent>;
}

export function checkUrl(name: string, value: unknown): URL {
  const url = parseHttpUrl(value);
  if (url) return url;
  // Not quoted: it may hold a password.
  throw new TypeError(`statman: ${name} must be a URL that starts with http:// or https://`);
}

/** Posts batches. */
export class HttpSender<Sent extends Batch> {
  private readonly client: HttpClient;
  private readonly posts = new WeakMap<Sent, Post>();

  constructor(
    { tls, agent, lookup }: HttpPushOptions,
    private readonly protocol: Protocol<Sent>,
  ) {
    this.client = new HttpClient({
      tls: checkTls(tls ?? {}),
      agent,
      lookup,
      secrets: protocol.secrets,
    });
  }

  readonly send = async (batch: Sent, signal: AbortSignal): Promise<Outcome<Sent>> => {
    const post = this.posts.get(batch) ?? (await this.prepare(batch));
    this.posts.set(batch, post);
    const headers = { ...this.protocol.headers, ...post.headers };
    let reply: ClientReply;
    try {
      reply = await this.client.request(this.protocol.url, { headers, body: post.body, signal });
    } catch (error) {
      return networkFailure(error);
    }
    const { status, explanation } = reply;
    const reason = `the server answered ${status}${explanation ? `, ${explanation}` : ''}`;
    return this.protocol.judge({ ...reply, reason }, batch);
  };

  readonly close = (): void => this.client.close();

  private async prepare(batch: Sent): Promise<Post> {
    const post = this.protocol.wrap(batch);
    if (!this.protocol.gzip) return post;
    const gzip = builtin('node:util').promisify(builtin('node:zlib').gzip);
    // The quickest level: it is the service's CPU, and an export is repetitive enough.
    const body = await gzip(post.body, { level: 1 });
    return { body, headers: { ...post.headers, 'content-encoding': 'gzip' } };
  }
}
