import type { Labels } from '@statman/core';
import type { Steps } from '@statman/core/internal/reading';
import { BROKER_CALLS, DATABASE_SYSTEM, pickLabels, QUERIES, RPC_CALLS } from '../reading/calls';
import { serverName } from '../reading/conventions';
import type { Reader, Scope } from '../reading/reader';
import { Tally } from '../reading/tally';
import { noteOf } from '../shared/aliases';
import type { Dependencies, ServerRow } from '../shared/dependencies';
import { OUTGOING, SERVER_ADDRESS, SERVER_PORT } from '../shared/outgoing';
import type { Page, Subject } from '../shared/updates';
import { pageOf } from './list';
import { readPools, serviceToName } from './pools';
import type { View } from './view';

const NAMESPACE = 'db.namespace';

/** By key: the labels that, with its address, make one dependency. The first names its system. */
const DATABASES = new Map([[QUERIES, [DATABASE_SYSTEM, NAMESPACE]]]);
const SERVERS = new Map([
  [OUTGOING, []],
  [RPC_CALLS, ['rpc.system.name']],
  [BROKER_CALLS, ['messaging.system']],
]);

export const dependenciesView: View = {
  open: () => (scope) =>
    function* (reader): Steps<Dependencies> {
      return {
        view: 'dependencies',
        databases: yield* readServers(reader, scope, DATABASES),
        servers: yield* readServers(reader, scope, SERVERS),
        ...(yield* readPools(reader, scope)),
      };
    },
};

/** Those that took the most time come first. */
function* readServers(
  reader: Reader,
  scope: Scope,
  kinds: ReadonlyMap<string, readonly string[]>,
): Steps<Page<ServerRow>> {
  const serviceOf = serviceToName(reader);
  const servers = new Map<string, { subject: Subject; tally: Tally }>();
  const where = ({ key }: { key: string }) => kinds.has(key);
  yield* reader.merged(scope, { type: 'histogram', where }, (row) => {
    const { type, key } = row;
    const labels = pickLabels(row.labels, [...kinds.get(key)!, SERVER_ADDRESS, SERVER_PORT]);
    const subject = { type, key, labels, service: serviceOf(row) };
    const id = JSON.stringify(subject);
    if (!servers.has(id)) servers.set(id, { subject, tally: new Tally('s') });
    servers.get(id)!.tally.add(row);
  });
  const systemOf = (key: string, labels: Labels) =>
    key === OUTGOING ? 'HTTP' : labels[kinds.get(key)![0]!];
  const rows: ServerRow[] = [];
  for (const { subject, tally } of servers.values()) {
    const { key, labels, service } = subject;
    const { sum, count } = tally.table;
    rows.push({
      ...tally.figures(),
      subject,
      unit: 's',
      name: [serverName(labels) || '(no address)', labels[NAMESPACE]].filter(Boolean).join('/'),
      badge: systemOf(key, labels),
      note: noteOf(service),
      busy: count === 0 ? null : (tally.rate * sum) / count,
    });
    yield;
  }
  return pageOf(rows.sort((a, b) => b.total! - a.total!));
}
