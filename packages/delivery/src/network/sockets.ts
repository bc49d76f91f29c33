import type { Socket } from 'node:net';
import { setTimer } from '@statman/core/internal';

/** In ms. Enough for a lost packet to be sent again. */
const CONNECT_TIMEOUT = 3000;

/** How many promise steps an agent may take before it connects. */
const WATCHED_STEPS = 16;

/** Even an unref'd socket holds the process while it connects, so that is kept short. */
export function release(socket: Socket): void {
  socket.unref();
  if (!socket.connecting) return;
  let cancel: (() => void) | undefined;
  const limit = (): void => {
    const timedOut = Object.assign(new Error('connect timed out'), { code: 'ETIMEDOUT' });
    cancel ??= setTimer(() => socket.destroy(timedOut), CONNECT_TIMEOUT);
  };
  const end = (): void => cancel?.();
  // Only a name that is being looked up is kept here. The look-up has its own time.
  if ((socket as { _host?: string | null })._host) socket.once('lookup', limit);
  else limit();
  socket.once('connect', end).once('close', end);
}

/** Only the code: a message can hold parts of a URL, and is empty if several addresses failed. */
export function failureOf(error: unknown): string {
  const { code = 'an error' } = (error ?? {}) as { code?: string };
  return code;
}

/**
 * Tells of each socket that `work` connects, at once or in the promise steps that it starts: a proxy
 * agent or the NATS client shows nobody its socket until the server has answered. Node 20 does not
 * announce a socket that begins with TLS.
 *
 * Microtasks run in order: those that come between one queued just before `work` and one queued just
 * after it are its own, and so on at each step. We listen only there, and so never to the application.
 */
export function watchConnects<Result>(
  work: () => Result,
  onSocket: (socket: Socket) => void,
): Result {
  const { subscribe, unsubscribe } = process.getBuiltinModule('node:diagnostics_channel');
  // Node announces a socket before it begins to connect.
  const listener = (message: unknown): void => {
    process.nextTick(onSocket, (message as { socket: Socket }).socket);
  };
  void atEachStep(() => subscribe('net.client.socket', listener));
  try {
    return work();
  } finally {
    void atEachStep(() => unsubscribe('net.client.socket', listener));
  }
}

async function atEachStep(callback: () => unknown): Promise<void> {
  for (let step = 0; step <= WATCHED_STEPS; step++) {
    callback();
    // eslint-disable-next-line @typescript-eslint/await-thenable -- one step, even with Promise replaced
    await undefined;
  }
}
