import { SpanKind, type Attributes } from '@opentelemetry/api';

// Which spans are measured, and as what. Each attribute is read by its present name, then by its older ones.

export type SpanLabels = Record<string, string | number | undefined>;

export interface Convention {
  readonly key: string;
  readonly description: string;
  /** It is work that a request waits for, and so part of a route's breakdown. */
  readonly isOutgoing: boolean;
  /** Its errors can quote the data that was sent, so their samples have only a type. */
  readonly hidesMessages?: boolean;
  readonly labels: (attributes: Attributes, library: string, kind: SpanKind) => SpanLabels;
  /** The words of its name under Errors and in a breakdown. The dashboard reads them back. */
  readonly source: (labels: SpanLabels) => SpanLabels[string][];
  /** An error's type, or `false` for a success, where the protocol knows better than the span's status. */
  readonly outcome?: (labels: SpanLabels) => string | false | undefined;
}

const GRPC_LIBRARY = '@opentelemetry/instrumentation-grpc';
/** By number. */
const GRPC_STATUSES = (
  'OK CANCELLED UNKNOWN INVALID_ARGUMENT DEADLINE_EXCEEDED NOT_FOUND ALREADY_EXISTS PERMISSION_DENIED ' +
  'RESOURCE_EXHAUSTED FAILED_PRECONDITION ABORTED OUT_OF_RANGE UNIMPLEMENTED INTERNAL UNAVAILABLE ' +
  'DATA_LOSS UNAUTHENTICATED'
).split(' ');
/** The others are the caller's fault, as a 4xx is. */
const GRPC_SERVER_FAULT =
  /^(UNKNOWN|DEADLINE_EXCEEDED|UNIMPLEMENTED|INTERNAL|UNAVAILABLE|DATA_LOSS)$/;

/** Each of their spans surrounds one of a driver's, for the same query. */
const ORM_LIBRARY = /instrumentation-(knex|mongoose|sequelize|typeorm)$/;
/** A database's span that has none of these is about a connection. */
const QUERY_ATTRIBUTES = [
  'db.operation.name',
  'db.query.summary',
  'db.query.text',
  'db.operation',
  'db.statement',
];

function read(attributes: Attributes, ...names: string[]): SpanLabels[string] {
  for (const name of names) {
    const value = attributes[name];
    if (typeof value === 'string' ? value !== '' : Number.isFinite(value)) return value as string;
  }
  return undefined;
}

export function joined(words: SpanLabels[string][], separator = ' '): string | undefined {
  return words.filter((word) => word !== undefined).join(separator) || undefined;
}

function serverLabels(attributes: Attributes): SpanLabels {
  return {
    'server.address': read(attributes, 'server.address', 'net.peer.name'),
    'server.port': read(attributes, 'server.port', 'net.peer.port'),
  };
}

function rpcLabels(attributes: Attributes, library: string): SpanLabels {
  const number = read(attributes, 'rpc.grpc.status_code');
  // A handler's error that has no code of gRPC's goes out as UNKNOWN, which its span does not say.
  const isGrpc = number !== undefined || library === GRPC_LIBRARY;
  const method = [read(attributes, 'rpc.service'), read(attributes, 'rpc.method')];
  return {
    'rpc.system.name': read(attributes, 'rpc.system.name', 'rpc.system'),
    'rpc.method': joined(method, '/'),
    'rpc.status_code':
      read(attributes, 'rpc.status_code', 'rpc.response.status_code') ??
      (isGrpc ? (typeof number === 'number' && GRPC_STATUSES[number]) || 'UNKNOWN' : undefined),
  };
}

function grpcOutcome(isFault: (status: string) => boolean): Convention['outcome'] {
  return ({ 'rpc.system.name': system, 'rpc.status_code': status }) => {
    return system === 'grpc' && typeof status === 'string' ? isFault(status) && status : undefined;
  };
}

function messagingOperation(attributes: Attributes, kind: SpanKind) {
  const type = read(attributes, 'messaging.operation.type', 'messaging.operation');
  if (type !== undefined || kind === SpanKind.CLIENT) return type;
  return kind === SpanKind.PRODUCER ? 'send' : 'process';
}

function messagingLabels(attributes: Attributes, _: string, kind: SpanKind): SpanLabels {
  const isGenerated =
    attributes['messaging.destination.temporary'] || attributes['messaging.destination.anonymous'];
  return {
    'messaging.system': read(attributes, 'messaging.system'),
    'messaging.operation.name':
      read(attributes, 'messaging.operation.name') ?? messagingOperation(attributes, kind),
    'messaging.destination.name':
      read(attributes, 'messaging.destination.template') ??
      (isGenerated
        ? undefined
        : read(attributes, 'messaging.destination.name', 'messaging.destination')),
    ...serverLabels(attributes),
  };
}

const DATABASE: Convention = {
  key: 'db.client.operation.duration',
  description: 'Time that a database took to answer',
  isOutgoing: true,
  hidesMessages: true,
  labels(attributes) {
    const operation = read(attributes, 'db.operation.name', 'db.operation');
    const target = read(attributes, 'db.collection.name', 'db.mongodb.collection', 'db.sql.table');
    return {
      'db.system.name': read(attributes, 'db.system.name', 'db.system'),
      'db.namespace': read(attributes, 'db.namespace', 'db.name'),
      'db.operation.name': operation,
      'db.query.summary':
        read(attributes, 'db.query.summary') ?? (target && joined([operation, target])),
      ...serverLabels(attributes),
    };
  },
  source: (labels) => [
    'DB',
    labels['db.system.name'],
    labels['db.query.summary'] ?? labels['db.operation.name'],
  ],
};

const RPC_SERVER: Convention = {
  key: 'rpc.server.call.duration',
  description: 'Time taken to answer a remote call',
  isOutgoing: false,
  labels: rpcLabels,
  source: (labels) => ['RPC server', labels['rpc.method']],
  outcome: grpcOutcome((status) => GRPC_SERVER_FAULT.test(status)),
};

const RPC_CLIENT: Convention = {
  key: 'rpc.client.call.duration',
  description: 'Time from the start of a remote call to the end of its answer',
  isOutgoing: true,
  labels: (attributes, library) => ({
    ...rpcLabels(attributes, library),
    ...serverLabels(attributes),
  }),
  source: (labels) => ['RPC client', labels['rpc.method']],
  outcome: grpcOutcome((status) => status !== 'OK'),
};

const MESSAGING_CLIENT: Convention = {
  key: 'messaging.client.operation.duration',
  description: 'Time taken to send, receive or settle messages',
  isOutgoing: true,
  labels: messagingLabels,
  source: (labels) => [
    'Broker',
    labels['messaging.operation.name'],
    labels['messaging.destination.name'],
  ],
};

const MESSAGING_PROCESS: Convention = {
  key: 'messaging.process.duration',
  description: 'Time taken to process a message',
  isOutgoing: false,
  labels: messagingLabels,
  source: (labels) => ['Consumer', labels['messaging.destination.name']],
};

/** The conventions have GraphQL's attributes, but no metric yet. */
const GRAPHQL: Convention = {
  key: 'graphql.server.operation.duration',
  description: 'Time taken to execute a GraphQL operation',
  isOutgoing: false,
  labels: (attributes) => ({
    'graphql.operation.type': read(attributes, 'graphql.operation.type'),
    'graphql.operation.name': read(attributes, 'graphql.operation.name'),
  }),
  source: (labels) => [
    'GraphQL',
    labels['graphql.operation.type'],
    labels['graphql.operation.name'],
  ],
};

/** A cloud's database or queue is also called by RPC, so RPC is tried after those. */
export function conventionOf(
  attributes: Attributes,
  library: string,
  kind: SpanKind,
): Convention | undefined {
  if (kind === SpanKind.INTERNAL || kind === SpanKind.SERVER) {
    if (kind === SpanKind.SERVER && isRpc(attributes)) return RPC_SERVER;
    // Services often copy the operation's attributes to the request's span.
    return read(attributes, 'graphql.operation.type') && !isHttp(attributes) ? GRAPHQL : undefined;
  }
  if (read(attributes, 'db.system.name', 'db.system')) {
    const isQuery = read(attributes, ...QUERY_ATTRIBUTES) && !ORM_LIBRARY.test(library);
    return isQuery ? DATABASE : undefined;
  }
  if (read(attributes, 'messaging.system')) {
    const operation = messagingOperation(attributes, kind);
    if (operation === 'create') return undefined;
    return operation === 'process' ? MESSAGING_PROCESS : MESSAGING_CLIENT;
  }
  return kind === SpanKind.CLIENT && isRpc(attributes) ? RPC_CLIENT : undefined;
}

function isRpc(attributes: Attributes): boolean {
  return read(attributes, 'rpc.system.name', 'rpc.system') !== undefined;
}

/** Statman has its own metrics for these, with their routes. */
function isHttp(attributes: Attributes): boolean {
  return read(attributes, 'http.request.method', 'http.method') !== undefined;
}

/** Whether a span that is starting may turn out to be outgoing. Some get their attributes only later. */
export function mayBeOutgoing(attributes: Attributes, library: string, kind: SpanKind): boolean {
  if ((kind !== SpanKind.CLIENT && kind !== SpanKind.PRODUCER) || ORM_LIBRARY.test(library))
    return false;
  if (read(attributes, 'db.system.name', 'db.system', 'messaging.system')) return true;
  return isRpc(attributes) || Object.keys(attributes).length === 0;
}
