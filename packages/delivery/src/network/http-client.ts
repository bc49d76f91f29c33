import type { Agent, ClientRequest, IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import type { AgentOptions } from 'node:https';
import type { LookupFunction, Socket } from 'node:net';
import { wallTime, warnOnce } from '@statman/core/internal';
import { IdleClock } from './idle-clock';
import { createOwnRequest } from './own-requests';
import { quoteWithout, secretsOf } from './secrets';
import { release, watchConnects } from './sockets';

export interface EndpointOptions {
  readonly tls?: AgentOptions;
  /** The user's own. It is never destroyed. */
  readonly agent?: Agent;
  readonly lookup?: LookupFunction;
  /** What to keep out of warnings, besides the headers and the URL's credentials and query. */
  readonly secrets?: readonly string[];
  /** 64 KiB by default. */
  readonly maxReplyBytes?: number;
}

export interface ClientMessage {
  readonly headers?: OutgoingHttpHeaders;
  /** With one it is a `POST`, and otherwise a `GET`. */
  readonly body?: Uint8Array | string;
  readonly signal: AbortSignal;
}

export interface Reply {
  readonly status: number;
  /** The ms of its `Retry-After`. */
  readonly after: number | undefined;
  /** It may be cut short, by `maxReplyBytes` or by the connection. */
  readonly body: Buffer;
  readonly isWhole: boolean;
  /** The quoted words of a refusal in plain text, without secrets. */
  readonly explanation: string | undefined;
  /** The status and that explanation, for a warning. */
  readonly reason: string;
  /** Quotes other words of the server's, without secrets. */
  readonly quote: (message: string) => string;
}

/** In ms; shorter than most servers wait, so that we seldom write to a connection that they closed. */
const IDLE_TIMEOUT = 4000;

/** An `http:` or `https:` URL of the caller's own, or nothing. */
export function parseHttpUrl(value: unknown): URL | undefined {
  const text = typeof value === 'string' || value instanceof URL ? String(value) : '';
  return /^\s*https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

function checkAgent(agent: unknown): void {
  if (!agent || typeof (agent as { addRequest?: unknown }).addRequest === 'function') return;
  // It is used all the same: without it, requests would go round the proxy that it stands for.
  warnOnce('STATMAN_OPTION', 'agent', () => {
    return "nothing can be sent, as agent must be an Agent for node:http or node:https, not fetch's";
  });
}

/**
 * Makes all of statman's requests to one origin. It follows no redirect, which could lead its headers
 * to another host, and its sockets do not keep the process alive.
 */
export class HttpClient {
  private readonly idle = new IdleClock(IDLE_TIMEOUT);
  private own: { agent: Agent; proxyEnv: unknown } | undefined;

  constructor(private readonly options: EndpointOptions = {}) {
    checkAgent(options.agent);
  }

  /** Rejects only if no status came. */
  async request(url: URL, request: ClientMessage): Promise<Reply> {
    const [outgoing, response] = await this.send(url, request);
    const { secrets = [], maxReplyBytes = 2 ** 16 } = this.options;
    const { body, isWhole } = await readBody(response, maxReplyBytes);
    this.idle.noteUse();
    const quote = (message: string): string => {
      return quoteWithout([...secrets, ...secretsOf(url, outgoing.getHeaders())], message);
    };
    const status = response.statusCode!;
    const text = status >= 300 && plainTextOf(response, body);
    const after = parseRetryAfter(response.headers['retry-after']);
    const explanation = text ? quote(text) : undefined;
    const reason = `the server answered ${status}${explanation ? `, ${explanation}` : ''}`;
    return { status, after, body, isWhole, explanation, reason, quote };
  }

  close(): void {
    this.own?.agent.destroy();
    this.own = undefined;
  }

  private send(url: URL, { headers, body, signal }: ClientMessage) {
    return new Promise<[ClientRequest, IncomingMessage]>((resolve, reject) => {
      signal.throwIfAborted();
      const { tls, lookup } = this.options;
      const agent = this.options.agent ?? this.ownAgent(url);
      if (this.idle.isStale) closeIdleSockets(agent, url);
      const options = {
        ...tls,
        ...(lookup && { lookup }),
        agent,
        signal,
        method: body === undefined ? 'GET' : 'POST',
        headers: {
          'user-agent': 'statman-node',
          ...headers,
          ...(body !== undefined && { 'content-length': Buffer.byteLength(body) }),
        },
      };

      // A request that has no socket yet neither fails when it is aborted nor ends its agent's tunnel.
      const tunnels: Socket[] = [];
      const fail = (error: Error): void => {
        signal.removeEventListener('abort', abort);
        for (const socket of tunnels.splice(0)) socket.on('error', ignore).destroy(error);
        reject(error);
      };
      const abort = (): void => fail(Object.assign(new Error('no answer'), { code: 'ETIMEDOUT' }));
      const create = () => createOwnRequest(moduleOf(url), url, options);
      const isDirect = agent === this.own?.agent && !this.own.proxyEnv;
      const request = isDirect
        ? create()
        : watchConnects(create, (socket) => {
            tunnels.push(socket);
            release(socket);
          });
      signal.addEventListener('abort', abort);
      request.on('error', fail).on('socket', (socket) => {
        release(socket);
        // A shared agent may hand the socket straight to a request of the application's.
        if (agent !== this.own?.agent) socket.prependOnceListener('free', () => socket.ref());
      });
      request.on('response', (response) => {
        signal.removeEventListener('abort', abort);
        resolve([request, response]);
      });
      request.end(body);
    });
  }

  /** It uses a proxy whenever Node's global agent is set to, as by `NODE_USE_ENV_PROXY`. */
  private ownAgent(url: URL): Agent {
    const { Agent, globalAgent } = moduleOf(url);
    const proxyEnv = (globalAgent as { options?: { proxyEnv?: object } }).options?.proxyEnv;
    if (this.own?.proxyEnv !== proxyEnv) this.close();
    const options = { keepAlive: true, timeout: IDLE_TIMEOUT, proxyEnv, ...this.options.tls };
    return (this.own ??= { agent: new Agent(options), proxyEnv }).agent;
  }
}

function moduleOf({ protocol }: URL) {
  return protocol === 'https:'
    ? process.getBuiltinModule('node:https')
    : process.getBuiltinModule('node:http');
}

function ignore(): void {
  // The request has failed already.
}

/** The network may have forgotten them without a word, and a request on one would only time out. */
function closeIdleSockets({ freeSockets = {} }: Partial<Agent>, url: URL): void {
  const port = url.port || (url.protocol === 'https:' ? 443 : 80);
  const origin = `${url.hostname.replace(/^\[|\]$/g, '')}:${port}:`;
  for (const [name, sockets = []] of Object.entries(freeSockets)) {
    if (!name.startsWith(origin)) continue;
    for (const socket of [...sockets]) socket.destroy().emit('agentRemove');
  }
}

async function readBody(response: IncomingMessage, maxBytes: number) {
  const chunks: Buffer[] = [];
  let length = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((length += chunk.length) >= maxBytes) break;
    }
  } catch {
    // The status has come, and it decides: to send again what was accepted would count it twice.
  }
  return { body: Buffer.concat(chunks), isWhole: response.complete && length < maxBytes };
}

/** Not a page, JSON or protobuf, whatever it is labelled. */
function plainTextOf({ headers }: IncomingMessage, body: Buffer): string | undefined {
  if (!/^text\/plain\b/i.test(headers['content-type'] ?? 'text/plain')) return undefined;
  const text = body.toString().trim();
  return /^[\p{Cc}{<]/u.test(text) ? undefined : text;
}

/** Seconds, or a date. */
export function parseRetryAfter(header = ''): number | undefined {
  const wait = /^\d+$/.test(header) ? 1000 * Number(header) : Date.parse(header) - wallTime();
  return wait > 0 ? wait : undefined;
}
