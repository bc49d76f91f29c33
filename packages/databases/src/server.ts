import type { LabelValues } from '@statman/core';
import { OVERFLOW, warnOnce } from '@statman/core/internal';
import { LabelIndex, type HistogramSeries } from '@statman/core/internal/recording';
import { DURATION } from './metrics';
import type { Statement, System } from './statement';

/** For each thread. */
const MAX_SERVERS = 200;

type Part = string | number | undefined;

/** One database on one server. */
export class Server {
  /** As `db.internal:5432/shop`. */
  readonly name: string;
  private readonly labels: LabelValues;
  private readonly successes = new Map<Statement, HistogramSeries>();

  constructor(
    readonly system: System,
    address: string,
    port: Part,
    namespace: Part,
  ) {
    const host = address.includes(':') ? `[${address}]` : address;
    this.name = port === undefined ? address : `${host}:${port}`;
    if (namespace !== undefined) this.name += `/${namespace}`;
    this.labels = {
      'db.system.name': system,
      'server.address': address,
      'server.port': port,
      'db.namespace': namespace,
    };
  }

  durations(statement: Statement, failure?: LabelValues): HistogramSeries {
    let series = failure ? undefined : this.successes.get(statement);
    if (series) return series;
    series = DURATION.find({ ...this.labels, ...statement.labels, ...failure });
    if (!failure) this.successes.set(statement, series);
    return series;
  }
}

let count = 0;
const index: LabelIndex<Server> = new LabelIndex(['system', 'address', 'port', 'namespace'], add);

/** An address that is a path stands for a Unix socket. */
export function serverAt(system: System, address: Part, port: Part, namespace: Part): Server {
  return index.lookup({ system, address, port, namespace });
}

function add(parts: LabelValues): Server {
  const { system, address, port, namespace } = parts as Record<string, Part> & { system: System };
  if (count >= MAX_SERVERS && address !== OVERFLOW) {
    warnOnce('STATMAN_OVERFLOW', 'databases', () => {
      return `there are over ${MAX_SERVERS} databases, so further ones have the address ${OVERFLOW}`;
    });
    return serverAt(system, OVERFLOW, undefined, undefined);
  }
  // A URL that was given as the host may have a password.
  const host = String(address || 'localhost').replace(/^.*@/s, '');
  const database = namespace === '' ? undefined : (namespace ?? undefined);
  const server = new Server(system, host, host.startsWith('/') ? undefined : port, database);
  index.set(parts, server);
  count++;
  return server;
}
