import type * as Http from 'node:http';
import type { AgentOptions } from 'node:https';
import { checkOptions, quoteError } from '@statman/core/internal';
import { CONTENT_TYPE, REPORTS_PATH } from './http-protocol';
import { Sender, SENDER_OPTIONS } from './sender';
import type { Delivery, Link, Parcel, ReportSender, SenderOptions } from './sender';
import { checkToken } from './token';

export interface HttpSenderOptions extends SenderOptions {
  /** Where `reportHandler` is served. A URL without a path gets `/api/reports`. */
  readonly url: string | URL;
  /** Sent as a bearer token. */
  readonly token?: string;
  /** For an `https:` URL: `ca`, `cert`, `key`, `servername` and the rest of Node's TLS options. */
  readonly tls?: AgentOptions;
}

/** Posts each report to an aggregator's `reportHandler`, over one connection. */
export function httpSender(options: HttpSenderOptions): ReportSender {
  checkOptions('httpSender', options, ['url', 'token', 'tls', ...SENDER_OPTIONS]);
  return new Sender('http', new HttpLink(options), options);
}

const HINTS: Readonly<Record<number, string>> = {
  400: 'it found the report malformed',
  401: 'check the token',
  403: 'check the token',
  404: 'check the URL',
  405: 'check the URL',
  413: 'it must accept bodies of 1 MB',
  422: 'upgrade the aggregator',
};

class HttpLink implements Link {
  private readonly url: URL;
  private readonly http: Pick<typeof Http, 'request'>;
  private readonly agent: Http.Agent;
  private readonly headers: Http.OutgoingHttpHeaders = { 'content-type': CONTENT_TYPE };

  constructor({ url, token, tls }: HttpSenderOptions) {
    this.url = parseUrl(url);
    if (token !== undefined) this.headers.authorization = `Bearer ${checkToken('token', token)}`;
    const isSecure = this.url.protocol === 'https:';
    if (tls !== undefined && !isSecure) {
      throw new TypeError('statman: the tls option needs a URL that starts with https://');
    }
    const http = isSecure
      ? process.getBuiltinModule('node:https')
      : process.getBuiltinModule('node:http');
    this.http = http;
    this.agent = new http.Agent({ ...tls, keepAlive: true, maxSockets: 1 });
  }

  send({ bytes }: Parcel, signal: AbortSignal): Promise<Delivery> {
    return new Promise((resolve) => {
      const fail = (error: unknown): void => {
        const problem = signal.aborted ? 'does not answer' : `failed with ${describe(error)}`;
        resolve({ result: 'retry', reason: `${this.url.origin} ${problem}` });
      };
      const { agent, headers } = this;
      try {
        const request = this.http.request(this.url, { method: 'POST', agent, headers, signal });
        request.on('socket', (socket) => socket.unref()).on('error', fail);
        request.on('response', (response) => {
          response.on('error', fail).on('end', () => resolve(this.judge(response)));
          response.resume();
        });
        request.end(bytes);
      } catch (error) {
        fail(error);
      }
    });
  }

  close(): void {
    this.agent.destroy();
  }

  /** The body is not repeated: a proxy's error page may hold the request's headers. */
  private judge({ statusCode: status = 0, headers }: Http.IncomingMessage): Delivery {
    if (status >= 200 && status < 300) return { result: 'sent' };
    const hint = HINTS[status];
    const reason = `${this.url.origin} answered ${status}${hint ? ` (${hint})` : ''}`;
    if (status < 500 && status !== 408 && status !== 429) return { result: 'refused', reason };
    return { result: 'retry', reason, after: 1000 * (Number(headers['retry-after']) || 0) };
  }
}

/** The code is all that an `AggregateError` of several addresses says. */
function describe(error: unknown): string {
  return quoteError((error as NodeJS.ErrnoException | undefined)?.code ?? error);
}

/** The error does not show the URL, which may hold a password. */
function parseUrl(given: string | URL): URL {
  const url = URL.canParse(String(given)) ? new URL(String(given)) : undefined;
  if (url?.protocol !== 'http:' && url?.protocol !== 'https:') {
    throw new TypeError('statman: url must be an http:// or https:// URL');
  }
  if (url.pathname === '/') url.pathname = REPORTS_PATH;
  return url;
}
