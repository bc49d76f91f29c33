import { sharedByCopies } from '@statman/core/internal';
import { mayBePromise, NativePromise, nativeThen } from '@statman/core/internal/recording';
import type { Method } from './intercept';
import type { Measurement } from './measurement';

/** Calls a handler or middleware, and tells the measurement what it throws and while it runs. */
export function callHandler(
  measurement: Measurement | undefined,
  handler: Method,
  receiver: unknown,
  args: unknown[],
): unknown {
  if (!measurement) return handler.apply(receiver, args);
  let result;
  try {
    result = handler.apply(receiver, args);
  } catch (error) {
    measurement.noteThrown(error);
    throw error;
  }
  // The `then` of a subclass may start work that its framework would not have started.
  if (!mayBePromise(result) || result.constructor !== NativePromise) return result;
  measurement.running.enterHandler();
  // A new promise is returned, so that a rejection which nobody handles stays unhandled.
  return nativeThen.call(
    result,
    (value: unknown) => {
      measurement.running.leaveHandler();
      return value;
    },
    (error: unknown) => {
      measurement.running.leaveHandler();
      measurement.noteThrown(error);
      throw error;
    },
  );
}

const watched = sharedByCopies('http.handlers.v1', () => new WeakSet<Method>());

/** The handler behind `callHandler`, once. A proxy keeps its name, length and other members. */
export function watchHandler(
  handler: Method,
  find: (args: unknown[]) => Measurement | undefined,
): Method {
  if (typeof handler !== 'function' || watched.has(handler)) return handler;
  const proxy = new Proxy(handler, {
    apply: (_, receiver, args: unknown[]) => callHandler(find(args), handler, receiver, args),
  });
  watched.add(proxy);
  return proxy;
}
