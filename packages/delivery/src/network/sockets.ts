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
 * Tells of each socket that `work` connects, at once or in the promise steps that it starts.
 *
 * A proxy agent shows nobody its socket until the proxy has answered, and Node 20 has no diagnostics
 * event for a TLS socket, so `connect` is wrapped. Microtasks run in order: those that come between
 * one queued just before `work` and one queued just after it are its own, and so on at each step.
 * The wrapper is in place only there, and sees no socket of the application's.
 */
export function watchConnects<Result>(
  work: () => Result,
  onSocket: (socket: Socket) => void,
): Result {
  const prototype = process.getBuiltinModule('node:net').Socket.prototype as {
    connect: (this: Socket, ...args: unknown[]) => Socket;
  };
  let unwrap: () => void;
  const wrap = (): void => {
    const original = prototype.connect;
    let isWatching = true;
    function connect(this: Socket, ...args: unknown[]): Socket {
      const socket = original.apply(this, args);
      if (isWatching) onSocket(this);
      return socket;
    }
    Reflect.set(prototype, 'connect', connect);
    unwrap = () => {
      isWatching = false;
      if (prototype.connect === connect) prototype.connect = original;
    };
  };
  void atEachStep(wrap);
  try {
    return work();
  } finally {
    void atEachStep(() => unwrap());
  }
}

async function atEachStep(callback: () => void): Promise<void> {
  for (let step = 0; step <= WATCHED_STEPS; step++) {
    callback();
    // eslint-disable-next-line @typescript-eslint/await-thenable -- one step, even with Promise replaced
    await undefined;
  }
}
