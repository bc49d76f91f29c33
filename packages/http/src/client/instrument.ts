import type { ClientRequest, IncomingMessage } from 'node:http';
import { coverClient } from '../coverage';
import { isOwnRequest } from '@statman/delivery';
import { subscribe } from '../channels';
import { intercept, type Undo } from '../intercept';
import type { HttpInstrumentation } from '../meter';
import { Calls, destinationOfUrl, type Destination, type Outgoing } from './calls';

interface Event<Request> {
  readonly request: Request;
  readonly response: Pick<IncomingMessage, 'statusCode'>;
  readonly error: unknown;
}

/** A request of undici, which is what Node's `fetch` is built on. */
type UndiciRequest = Outgoing & { readonly origin: string | URL };
type NodeRequest = Outgoing & ClientRequest & { readonly socketPath?: string };

/**
 * Records the duration of this thread's outgoing requests, by `fetch` and by `node:http`, with their
 * method, server and status. statman's own are left out. A request is counted once.
 */
export function instrumentHttpClient(...none: []): HttpInstrumentation {
  if ((none as unknown[]).length > 0) {
    throw new TypeError('statman: instrumentHttpClient takes no arguments');
  }
  const undoings = [...followFetch(), ...followNodeRequests(), coverClient()];
  return {
    stop() {
      for (const undo of undoings.splice(0)) undo();
    },
  };
}

function followFetch(): Undo[] {
  const calls = new Calls<UndiciRequest>(({ origin }) => destinationOfUrl(origin));
  return [
    subscribe('undici:request:create', ({ request }: Event<UndiciRequest>) => calls.begin(request)),
    ...followEnds(calls, 'undici:request:headers', 'undici:request:error'),
  ];
}

function followNodeRequests(): Undo[] {
  const calls = new Calls(destinationOfNodeRequest);
  const begin = ({ request }: Pick<Event<NodeRequest>, 'request'>): void => {
    if (!isOwnRequest(request)) calls.begin(request);
  };
  return [
    subscribe('http.client.request.created', begin),
    subscribe('http.client.request.start', begin),
    ...(announcesCreation() ? [] : [followAgents((request) => begin({ request }))]),
    ...followEnds(calls, 'http.client.response.finish', 'http.client.request.error'),
  ];
}

function followEnds<Request extends Outgoing>(calls: Calls<Request>, answer: string, fail: string) {
  return [
    subscribe(answer, ({ request, response }: Event<Request>) => {
      calls.answer(request, response.statusCode ?? 0);
    }),
    subscribe(fail, ({ request, error }: Event<Request>) => calls.fail(request, error)),
  ];
}

/** Whether Node has the channel `http.client.request.created`. */
function announcesCreation(): boolean {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return major > 23 || (major === 22 && minor >= 12);
}

/**
 * `http.client.request.start` comes only once a request has a socket and its whole body, so it misses
 * the wait for the one and the upload of the other. An agent gets a request as it is made.
 */
function followAgents(begin: (request: NodeRequest) => void): Undo {
  let isOn = true;
  const { prototype } = process.getBuiltinModule('node:http').Agent;
  const undo = intercept(prototype, 'addRequest', (addRequest) => {
    return function (...args) {
      if (isOn && Object.isExtensible(args[0])) begin(args[0] as NodeRequest);
      return addRequest.apply(this, args);
    };
  });
  return () => {
    isOn = false;
    undo();
  };
}

/** A request keeps its port only in its Host header, which the caller may have set to anything. */
function destinationOfNodeRequest(request: NodeRequest): Destination {
  const { socketPath, host, protocol, socket } = request;
  if (socketPath) return { address: socketPath, port: undefined };
  const address = host.toLowerCase();
  const origin = `${protocol}//${String(request.getHeader('host'))}`;
  const named = URL.canParse(origin) ? destinationOfUrl(origin) : undefined;
  return named?.address === address ? named : { address, port: socket?.remotePort };
}
