import type * as Http from 'node:http';
import { sharedByCopies } from '@statman/core/internal';

/** Registered, so that every installed copy of core knows the requests of the others. */
const OWN_REQUEST = Symbol.for('statman.ownRequest');

const state = /* @__PURE__ */ sharedByCopies('ownRequests.v1', () => ({ isCreating: false }));

/** Whether statman made this `ClientRequest`. Holds from the first diagnostics event about it. */
export function isOwnRequest(request: object): boolean {
  return state.isCreating || OWN_REQUEST in request;
}

export function createOwnRequest(
  module: Pick<typeof Http, 'request'>,
  url: URL,
  options: Http.RequestOptions,
): Http.ClientRequest {
  state.isCreating = true;
  try {
    const request = untraced(() => unwrapped(module.request).call(module, url, options));
    return Object.assign(request, { [OWN_REQUEST]: true });
  } finally {
    state.isCreating = false;
  }
}

/**
 * A function as it was before OpenTelemetry wrapped it. Its HTTP instrumentation would record metrics
 * even where tracing is suppressed. The wrappers of mocks and proxies have no such mark, and stay.
 */
export function unwrapped<Method extends object>(method: Method): Method {
  const { __original: original } = method as { __original?: Method };
  return original ? unwrapped(original) : method;
}

interface TraceContext {
  setValue(key: symbol, value: unknown): TraceContext;
}

interface ContextManager {
  active(): TraceContext;
  with<Result>(context: TraceContext, work: () => Result): Result;
}

// Both are registered, so that copies of OpenTelemetry agree on them.
const OPENTELEMETRY = Symbol.for('opentelemetry.js.api.1');
const SUPPRESS_TRACING = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/** OpenTelemetry makes no spans of what `work` starts, such as look-ups and connections. */
export function untraced<Result>(work: () => Result): Result {
  const global = globalThis as { [OPENTELEMETRY]?: { context?: ContextManager } };
  const contexts = global[OPENTELEMETRY]?.context;
  return contexts
    ? contexts.with(contexts.active().setValue(SUPPRESS_TRACING, true), work)
    : work();
}
