import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { setTimer } from '@statman/core/internal';
import { builtin } from '../shared/lazy';

/** Which certificates to trust and to present, as for `tls.connect`. */
export type TlsOptions = Pick<
  ConnectionOptions,
  'ca' | 'cert' | 'key' | 'pfx' | 'passphrase' | 'servername' | 'rejectUnauthorized'
>;

const TLS_OPTIONS = ['ca', 'cert', 'key', 'pfx', 'passphrase', 'servername', 'rejectUnauthorized'];

/** In ms. Enough for a lost packet to be sent again. */
const CONNECT_TIMEOUT = 3000;

export function checkTls(options: TlsOptions): TlsOptions {
  const given: unknown = options;
  if (
    typeof given !== 'object' ||
    given === null ||
    Object.keys(given).some((name) => !TLS_OPTIONS.includes(name))
  ) {
    throw new TypeError(`statman: tls must be an object with any of: ${TLS_OPTIONS.join(', ')}`);
  }
  return { ...options };
}

/** Even an unref'd socket holds the process while it connects, so that is kept short. */
export function release(socket: Socket, host: string): void {
  socket.unref();
  if (!socket.connecting) return;
  const limit = (): void => {
    const timedOut = Object.assign(new Error('connect timed out'), { code: 'ETIMEDOUT' });
    const cancel = setTimer(() => socket.destroy(timedOut), CONNECT_TIMEOUT);
    socket.once('connect', cancel).once('close', cancel);
  };
  if (builtin('node:net').isIP(host.replace(/^\[|\]$/g, ''))) limit();
  else socket.once('lookup', limit);
}
