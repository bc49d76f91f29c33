import type { Agent, OutgoingHttpHeaders } from 'node:http';
import type { AgentOptions } from 'node:https';
import { checkOptions } from '@statman/core/internal';
import { failureOf, HttpClient, parseHttpUrl, type Reply } from '@statman/delivery';
import { CONTENT_TYPE, REPORTS_PATH } from './http-protocol';
import { Sender, SENDER_OPTIONS } from './sender';
import type { Delivery, Link, ReportSender, SenderOptions } from './sender';
import { checkToken } from './token';

export interface HttpSenderOptions extends SenderOptions {
  /** Where `reportHandler` is served. A URL without a path gets `/api/reports`. */
  readonly url: string | URL;
  /** Sent as a bearer token. */
  readonly token?: string;
  /** For an `https:` URL: `ca`, `cert`, `key`, `servername` and the rest of Node's TLS options. */
  readonly tls?: AgentOptions;
  /** An agent of your own, such as one that goes through a proxy. */
  readonly agent?: Agent;
}

/** Posts each report to an aggregator's `reportHandler`, over one connection. */
export function httpSender(options: HttpSenderOptions): ReportSender {
  checkOptions('httpSender', options, ['url', 'token', 'tls', 'agent', ...SENDER_OPTIONS]);
  return new Sender('http', httpLink(options), options);
}

export function checkReportUrl(name: string, value: unknown): string {
  // Through `URL` first, which mends `http:/host`.
  const url = URL.canParse(String(value)) && parseHttpUrl(new URL(String(value)));
  if (url) return url.href;
  // Not quoted: it may hold a password.
  throw new TypeError(`statman: ${name} must be an http:// or https:// URL`);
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

export function httpLink({ url: given, token, tls, agent }: HttpSenderOptions): Link {
  const url = new URL(checkReportUrl('url', given));
  const secrets = [url.pathname.slice(1)];
  if (url.pathname === '/') url.pathname = REPORTS_PATH;
  const headers: OutgoingHttpHeaders = { 'content-type': CONTENT_TYPE };
  if (token !== undefined) headers.authorization = `Bearer ${checkToken('token', token)}`;
  if (tls !== undefined && url.protocol !== 'https:') {
    throw new TypeError('statman: the tls option needs a URL that starts with https://');
  }
  const client = new HttpClient({ tls, agent, secrets });
  return {
    async send({ bytes: body }, signal) {
      try {
        return judge(await client.request(url, { headers, body, signal }), url);
      } catch (error) {
        const problem = signal.aborted ? 'does not answer' : `failed with ${failureOf(error)}`;
        return { result: 'retry', reason: `${url.origin} ${problem}` };
      }
    },
    close: () => client.close(),
  };
}

function judge({ status, after, explanation }: Reply, { origin }: URL): Delivery {
  if (status < 300) return { result: 'sent' };
  const hint = HINTS[status] ? ` (${HINTS[status]})` : '';
  const reason = `${origin} answered ${status}${hint}${explanation ? `, ${explanation}` : ''}`;
  if (status < 500 && status !== 408 && status !== 429) return { result: 'refused', reason };
  return { result: 'retry', reason, after };
}
