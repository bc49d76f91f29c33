import type { ClientRequest, IncomingMessage } from 'node:http';
import { coverClient } from '../coverage';
import { isOwnRequest } from '@statman/delivery';
import { subscribe } from '../channels';
import { intercept, type Undo } from '../intercept';
import type { HttpInstrumentation } from '../meter';
import { Calls, destinationOfUrl, type CalledServer, type Outgoing } from './calls';
import { applyOptions, type HttpClientOptions } from './options';
import { followQueues } from './queues';

interface Event<Request> {
  readonly request: Request;
  readonly response: Pick<IncomingMessage, 'statusCode'>;
  readonly error: unknown;
}

/** A request of undici, which is what Node's `fetch` is built on. */
type UndiciRequest = Outgoing & { readonly origin: string | URL; readonly upgrade?: unknown };
type NodeRequest = Outgoing &
  ClientRequest & { readonly socketPath?: string; readonly agent?: unknown };

/**
 * Records the duration of this thread's outgoing requests, by `fetch` and by `node:http`, with their
 * method, server and status. statman's own are left out. A request is counted once.
 */
export function instrumentHttpClient(options: HttpClientOptions = {}): HttpInstrumentation {
  const undoings = [
    applyOptions(options),
    ...followFetch(),
    ...followNodeRequests(),
    coverClient(),
  ];
  return {
    stop() {
      for (const undo of undoings.splice(0)) undo();
    },
  };
}

function followFetch(): Undo[] {
  const calls = new Calls<UndiciRequest>({
    peerOf: ({ origin }) => destinationOfUrl(origin),
    asksForUpgrade: ({ upgrade }) => Boolean(upgrade),
  });
  return [
    subscribe('undici:request:create', ({ request }: Event<UndiciRequest>) => {
      calls.begin(request);
      followQueues(request);
    }),
    ...followEnds(calls, 'undici:request:headers', 'undici:request:error'),
  ];
}

function followNodeRequests(): Undo[] {
  const calls = new Calls<NodeRequest>({
    peerOf: destinationOfNodeRequest,
    asksForUpgrade: (request) => request.hasHeader('upgrade'),
  });
  const begin = ({ request }: Pick<Event<NodeRequest>, 'request'>): void => {
    if (isOwnRequest(request) || !calls.begin(request)) return;
    // An agent that is not Node's, such as axios's for a tunnel, emits its errors past the channel.
    if (request.agent instanceof process.getBuiltinModule('node:http').Agent) return;
    const { errorMonitor } = process.getBuiltinModule('node:events');
    request.once(errorMonitor, (error) => calls.fail(request, error));
  };
  return [
    subscribe('http.client.request.created', begin),
    subscribe('http.client.request.start', begin),
    ...(announcesCreation() ? [] : followCreation((request) => begin({ request }))),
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
 * the wait for the one and the upload of the other. Node's agent gets a request as it is made.
 * With any other agent, the caller's `end` is the first sign of it.
 */
function followCreation(begin: (request: NodeRequest) => void): Undo[] {
  let isOn = true;
  const { Agent, ClientRequest } = process.getBuiltinModule('node:http');
  const note = (request: unknown): void => {
    if (isOn && request instanceof ClientRequest && Object.isExtensible(request)) begin(request);
  };
  return [
    () => void (isOn = false),
    intercept(Agent.prototype, 'addRequest', (addRequest) => {
      return function (...args) {
        note(args[0]);
        return addRequest.apply(this, args);
      };
    }),
    intercept(ClientRequest.prototype, 'end', (end) => {
      return function (...args) {
        note(this);
        return end.apply(this, args);
      };
    }),
  ];
}

/** A request keeps its port only in its Host header, which the caller may have set to anything. */
function destinationOfNodeRequest(request: NodeRequest): CalledServer {
  const { socketPath, host, protocol, socket } = request;
  if (socketPath) return { address: socketPath, port: undefined };
  const address = host.toLowerCase();
  const origin = `${protocol}//${String(request.getHeader('host'))}`;
  const named = URL.canParse(origin) ? destinationOfUrl(origin) : undefined;
  return named?.address === address ? named : { address, port: socket?.remotePort };
}
