import type { OutgoingHttpHeaders } from 'node:http';
import { quoteUpTo } from '@statman/core/internal';

const PUBLIC_HEADERS = /^(host|user-agent|content-(type|length|encoding)|(proxy-)?connection)$/;
/** The word before the credentials, which servers use in their explanations. */
const SCHEME = /^(Basic|Bearer) +/i;

/** A part of a path that is this long may be a key. */
const KEY_LENGTH = 16;
const MAX_REASON_LENGTH = 300;

/** Whatever in a request may be a secret. */
export function secretsOf(url: URL, headers: OutgoingHttpHeaders): string[] {
  const values = Object.entries(headers).flatMap(([name, value]) => {
    return PUBLIC_HEADERS.test(name) ? [] : [value ?? []].flat().map(String);
  });
  const credentials = values.flatMap((value) => {
    const encoded = /^Basic +(\S+)$/i.exec(value)?.[1] ?? '';
    return /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString())?.slice(1) ?? [];
  });
  return [
    ...values.map((value) => value.replace(SCHEME, '')),
    ...credentials,
    url.username,
    url.password,
    url.search.slice(1),
    ...url.searchParams.values(),
    ...url.pathname.split('/').filter((part) => part.length >= KEY_LENGTH),
  ];
}

/** A server's words, which may echo what we sent it, made fit for a warning. */
export function quoteWithout(secrets: readonly string[], message: string): string {
  const words = secrets
    .flatMap((secret) => secret.split(/\s+/))
    .filter(Boolean)
    .flatMap((word) => [word, percentEncoded(word), JSON.stringify(word).slice(1, -1)])
    .sort((a, b) => b.length - a.length);
  const masked = words.reduce((text, word) => text.replaceAll(word, '***'), message);
  return quoteUpTo(MAX_REASON_LENGTH, masked);
}

/** Unlike `encodeURIComponent`, it takes half of a surrogate pair. */
function percentEncoded(word: string): string {
  return new URLSearchParams([['', word]]).toString().slice(1);
}
