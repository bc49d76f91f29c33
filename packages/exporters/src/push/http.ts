import type { Agent } from 'node:http';
import { type Outcome, HttpClient, parseHttpUrl, type Reply } from '@statman/delivery';
import { networkFailure, type Batch, type Destination } from './destination';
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

/** One back end's way with HTTP. */
export interface Protocol<Sent> {
  readonly url: URL;
  /** With names in lower case. */
  readonly headers: Readonly<Record<string, string>>;
  readonly gzip: boolean;
  /** Those that travel in the body. */
  readonly secrets?: readonly string[];
  /** Called once for a batch, however often it is tried. */
  readonly wrap: (batch: Sent) => Post;
  readonly judge: (reply: Reply, batch: Sent) => Outcome<Sent>;
}

export function checkUrl(name: string, value: unknown): URL {
  const url = parseHttpUrl(value);
  if (url) return url;
  // Not quoted: it may hold a password.
  throw new TypeError(`statman: ${name} must be a URL that starts with http:// or https://`);
}

/** Posts batches. */
export function httpPoster<Sent extends Batch>(
  { tls, agent, lookup }: HttpPushOptions,
  { url, headers, gzip, secrets, wrap, judge }: Protocol<Sent>,
): Pick<Destination<Sent>, 'send' | 'close'> {
  const client = new HttpClient({ tls: checkTls(tls ?? {}), agent, lookup, secrets });
  const posts = new WeakMap<Sent, Post>();
  return {
    async send(batch, signal) {
      const post = posts.get(batch) ?? (gzip ? await compress(wrap(batch)) : wrap(batch));
      posts.set(batch, post);
      const request = { headers: { ...headers, ...post.headers }, body: post.body, signal };
      return client.request(url, request).then((reply) => judge(reply, batch), networkFailure);
    },
    close: () => client.close(),
  };
}

async function compress({ body, headers }: Post): Promise<Post> {
  const { promisify } = process.getBuiltinModule('node:util');
  const gzip = promisify(process.getBuiltinModule('node:zlib').gzip);
  // The quickest level: it is the service's CPU, and an export is repetitive enough.
  const compressed = await gzip(body, { level: 1 });
  return { body: compressed, headers: { ...headers, 'content-encoding': 'gzip' } };
}
