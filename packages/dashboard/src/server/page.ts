import type { IncomingMessage, ServerResponse } from 'node:http';
import { DATA_HEADERS } from './respond';

/** What scripts/bundle.js writes. The hashes are SHA-256, in base 64. */
interface Page {
  readonly html: string;
  readonly scriptHash: string;
  readonly styleHash: string;
  readonly version: string;
}

/** One document holds everything, so it works under any path, with or without a trailing slash. */
export function sendPage(request: IncomingMessage, response: ServerResponse): void {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded by the first visit
  const { html, scriptHash, styleHash, version } = require('#page') as Page;
  const policy = [
    "default-src 'none'",
    `script-src 'sha256-${scriptHash}'`,
    `style-src 'sha256-${styleHash}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  const etag = `"${version}"`;
  const isCached = request.headers['if-none-match'] === etag;
  response.writeHead(isCached ? 304 : 200, {
    ...DATA_HEADERS,
    'cache-control': 'private, no-cache',
    'content-security-policy': policy.join('; '),
    'content-type': 'text/html; charset=utf-8',
    'referrer-policy': 'no-referrer',
    etag,
  });
  response.end(isCached ? '' : html);
}
