import type { MergedRow } from '@statman/aggregator';
import type { Labels, SeriesName } from '@statman/core';
import { isLevel, type Steps } from '@statman/core/internal/reading';
import { DATABASE_SYSTEM, POOL, POOL_WAITS } from '../reading/calls';
import { RUNTIME, serviceOf } from '../reading/conventions';
import type { Reader, Scope } from '../reading/reader';
import { readSubjects, sourceOf } from '../reading/sources';
import { errorFraction, Tally } from '../reading/tally';
import { noteOf } from '../shared/aliases';
import type { HeldRow, PoolDetail, PoolRow, Pools } from '../shared/dependencies';
import type { Page, Subject } from '../shared/updates';
import { levelsChart, type Level } from './charts';
import { pageOf } from './list';

const PREFIX = 'db.client.connection.';
export const TIMEOUTS = `${PREFIX}timeouts`;
const HELD = 'statman.connections.held';
const OLDEST = 'statman.connections.oldest';

type Levels = Partial<Record<'used' | 'limit' | 'waiting', number>>;

/** OpenTelemetry's instrumentations still call the limit `max`. */
const LEVELS = new Map<string, keyof Levels>([
  [`${PREFIX}count`, 'used'],
  [`${PREFIX}limit`, 'limit'],
  [`${PREFIX}max`, 'limit'],
  [`${PREFIX}pending_requests`, 'waiting'],
]);

export function levelOf({ key, labels }: SeriesName): keyof Levels | undefined {
  return labels[`${PREFIX}state`] === 'idle' ? undefined : LEVELS.get(key);
}

function isOfLevel(name: SeriesName): boolean {
  return levelOf(name) !== undefined;
}

/** Its result gives a row's service only where there are several. */
export function serviceToName(reader: Reader): (row: MergedRow) => string | undefined {
  return reader.services().length > 1 ? serviceOf : () => undefined;
}

/** A pool's view is that of its waits. */
function poolOf(row: MergedRow, service: string | undefined): Subject {
  const labels = { [POOL]: row.labels[POOL] ?? '' };
  return { type: 'histogram', key: POOL_WAITS, labels, service };
}

/** What a window holds of one pool. */
class Pool {
  system: string | undefined;
  readonly waits = new Tally('s');
  timeouts = 0;
  /** With the timeouts, but only statman's own pools have them. */
  failures = 0;
  readonly total: Levels = {};
  readonly byNode = new Map<string, Levels>();

  constructor(private readonly subject: Subject) {}

  row(): PoolRow {
    const { subject, waits } = this;
    const { used = null, limit = null, waiting = null } = this.total;
    const shares = [...this.byNode.values()].flatMap(({ used, limit }) =>
      used !== undefined && limit ? used / limit : [],
    );
    return {
      ...waits.figures(),
      errors: errorFraction(Math.max(this.timeouts, this.failures), waits.count),
      subject,
      unit: 's',
      name: subject.labels[POOL] || '(no name)',
      badge: this.system,
      note: noteOf(subject.service),
      used,
      limit,
      waiting,
      saturation: used === null || shares.length === 0 ? null : Math.max(...shares),
    };
  }
}

function addLevel(levels: Levels, row: MergedRow): void {
  const level = levelOf(row);
  if (level && isLevel(row)) levels[level] = (levels[level] ?? 0) + (row.value as number);
}

/** All pools, or those with these labels. The ones for which most are waiting come first. */
export function* readPools(reader: Reader, scope: Scope, labels?: Labels): Steps<Pools> {
  const serviceOf = serviceToName(reader);
  const pools = new Map<string, Pool>();
  const find = (row: MergedRow): Pool => {
    const subject = poolOf(row, serviceOf(row));
    const id = JSON.stringify([subject.service, sourceOf(subject)]);
    if (!pools.has(id)) pools.set(id, new Pool(subject));
    return pools.get(id)!;
  };
  const where = ({ key }: SeriesName) => LEVELS.has(key) || key === POOL_WAITS || key === TIMEOUTS;
  yield* reader.merged(scope, { labels, where }, (row) => {
    const pool = find(row);
    pool.system ??= row.labels[DATABASE_SYSTEM];
    if (row.type === 'histogram') pool.waits.add(row);
    else if (row.key === TIMEOUTS) pool.timeouts += row.value;
    else addLevel(pool.total, row);
  });
  // Each process has a pool of its own, and the total hides one that is exhausted.
  yield* reader.byNode(scope, yield* reader.select({ labels, where: isOfLevel }), (row) => {
    const [{ byNode }, name] = [find(row), row.nodes[0]!];
    if (!byNode.has(name)) byNode.set(name, {});
    addLevel(byNode.get(name)!, row);
  });
  yield* reader.merged(scope, { key: 'statman.errors', type: 'counter' }, (row) => {
    const pool = pools.get(JSON.stringify([serviceOf(row), row.labels.source]));
    if (pool) pool.failures += row.value as number;
  });
  // A pool that has been ended keeps its series, at 0.
  const rows = [...pools.values()]
    .map((pool) => pool.row())
    .filter(({ rate, used, limit, waiting }) => [rate, used, limit, waiting].some(Boolean));
  rows.sort((a, b) => (b.waiting ?? 0) - (a.waiting ?? 0) || b.total! - a.total!);
  return { pools: pageOf(rows), held: yield* readHeld(reader, scope, labels) };
}

export function* readHeld(reader: Reader, scope: Scope, labels?: Labels): Steps<Page<HeldRow>> {
  const serviceOf = serviceToName(reader);
  const subjects = yield* readSubjects(reader);
  const held = new Map<string, HeldRow>();
  const where = ({ key }: SeriesName) => key === HELD || key === OLDEST;
  yield* reader.merged(scope, { type: 'gauge', labels, where }, (row) => {
    const { source: taker = 'unknown', [POOL]: pool } = row.labels;
    const service = serviceOf(row);
    const id = JSON.stringify([service, pool, taker]);
    let { count = 0, oldest = 0 } = held.get(id) ?? {};
    if (row.key === HELD) count += row.value as number;
    else oldest = Math.max(oldest, row.value as number);
    const measured = subjects.get(taker) ?? subjects.get(taker + RUNTIME);
    const subject = measured ? { ...measured, service } : poolOf(row, service);
    held.set(id, { taker, note: noteOf(service, pool), subject, count, oldest });
  });
  const rows = [...held.values()].filter(({ count }) => count > 0);
  return pageOf(rows.sort((a, b) => b.oldest - a.oldest));
}

/** For the view of one pool's waits: the state of that pool, even if no wait has ended. */
export function* readPoolOf(
  reader: Reader,
  scope: Scope,
  subject: Subject,
): Steps<PoolDetail | undefined> {
  const name = subject.labels[POOL];
  if (subject.key !== POOL_WAITS || name === undefined) return undefined;
  const labels = { [POOL]: name };
  const levels: Level[] = [];
  yield* reader.merged(scope, { labels, where: isOfLevel }, (row, series) => {
    if (isLevel(row)) levels.push({ row, series });
  });
  const serviceOf = serviceToName(reader);
  const lineName = (row: MergedRow) => noteOf(serviceOf(row), levelOf(row));
  const connections = yield* levelsChart(reader, scope, levels, lineName);
  return { ...(yield* readPools(reader, scope, labels)), connections };
}
