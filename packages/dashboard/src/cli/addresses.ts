import { parseHttpUrl } from '@statman/delivery';
import { DEFAULT_HOST, DEFAULT_PORT } from '../options';
import { UsageError } from './command';

// Addresses as people type them, or paste them from what the command printed. No error quotes one,
// since it may hold a password.

export const DEFAULT_URL = `http://${DEFAULT_HOST}:${DEFAULT_PORT}`;

/** A dashboard's URL, or its `host:port`. Also takes the URL that senders post to. */
export function dashboardUrl(source: string, text: string): string {
  const whole = /^[^/:]+:\d+(\/|$)|^\[/.test(text) ? `http://${text}` : text;
  // Through `URL` first, which mends `http:/host`.
  const url = URL.canParse(whole) && parseHttpUrl(new URL(whole));
  if (!url || url.username || url.password) {
    throw new UsageError(`${source} must be like ${DEFAULT_URL}, with no user or password in it`);
  }
  return url.origin + url.pathname.replace(/(\/api\/reports)?\/*$/, '');
}

/** A host, alone, with a port or as a URL. An IPv6 address loses its brackets. */
export function hostAndPort(source: string, text: string): { host: string; port?: number } {
  if (process.getBuiltinModule('node:net').isIPv6(text)) return { host: text };
  const address =
    /^(?:https?:\/\/)?(?:\[([\w:.%-]+)\]|([\p{L}\p{M}\w.-]{1,255}))(?::(\d{1,5}))?\/?$/iu.exec(
      text,
    );
  const port = address?.[3] === undefined ? undefined : Number(address[3]);
  if (address && (port ?? 0) <= 65_535) return { host: (address[1] ?? address[2])!, port };
  throw new UsageError(`${source} must be a host name or an IP address, such as ${DEFAULT_HOST}`);
}
