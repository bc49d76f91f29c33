import { sharedByCopies } from '@statman/core/internal';

/** Registered, so that every installed copy of core knows the requests of the others. */
const OWN_REQUEST = Symbol.for('statman.ownRequest');

const state = /* @__PURE__ */ sharedByCopies('ownRequests.v1', () => ({ isCreating: false }));

/** Whether statman made this `ClientRequest`. Holds from the first diagnostics event about it. */
export function isOwnRequest(request: object): boolean {
  return state.isCreating || OWN_REQUEST in request;
}

export function createOwnRequest<Request extends object>(create: () => Request): Request {
  state.isCreating = true;
  try {
    return Object.assign(create(), { [OWN_REQUEST]: true });
  } finally {
    state.isCreating = false;
  }
}
