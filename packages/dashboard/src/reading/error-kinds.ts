import { queryOf, type Held, type Series } from '@statman/aggregator/internal';
import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import type { Sample } from '../shared/errors';
import { serviceOf } from './conventions';
import { scopeId, type Reader, type Scope } from './reader';
import { headOf, sampleOf } from './samples';
import { OVERFLOW } from './sources';

const KEY = 'statman.errors';

/** The errors of one type at one source of one service, over a window. */
export class ErrorKind {
  readonly series: Series[] = [];
  count = 0;
  rate = 0;
  /** In ms since the epoch. */
  first = Infinity;
  last = -Infinity;
  /** Oldest first. Those from before the window are there too, as not every error is sampled. */
  readonly held: Held[] = [];
  /** Where its samples say that their errors were first counted, and where they went on to. */
  readonly origins = new Set<ErrorKind>();
  readonly passedTo = new Set<ErrorKind>();
  /** Whether all that is known of its errors is that they came from its `origins`. */
  isOnlyPassing = false;

  constructor(
    /** Empty if it names none. */
    readonly service: string,
    readonly source: string,
    readonly type: string,
    private readonly wallOffset: number,
  ) {}

  /** Newest first. */
  samples(most: number): Sample[] {
    return this.held
      .slice(-most)
      .reverse()
      .map((held) => sampleOf(held, this.wallOffset));
  }

  /**
   * Whether it is no fault of its own, but part of its origins'. Samples are few, so its count must
   * agree with them too, but for an error whose counts fell on both sides of the window's edge.
   */
  get isEcho(): boolean {
    const origins = [...this.origins];
    if (!this.isOnlyPassing || origins.some(({ isOnlyPassing }) => isOnlyPassing)) return false;
    return this.count <= 1 + 1.02 * origins.reduce((sum, { count }) => sum + count, 0);
  }
}

type Kinds = Map<string, ErrorKind>;

function idOf(service: string, source: string, type: string): string {
  return JSON.stringify([service, source, type]);
}

/** The kinds that the window has errors of, the most frequent first. */
export function readErrorKinds(reader: Reader, scope: Scope): Steps<ErrorKind[]> {
  const { node } = scope;
  return reader.once(`error kinds ${scopeId(scope)}`, function* () {
    const selected = yield* reader.select({ key: KEY, type: 'counter' });
    const query = queryOf(reader.aggregator);
    const { wallOffset } = query;
    const span = reader.span(scope);
    const rows = yield* query.open(selected, node, scope.version);
    const kinds: Kinds = new Map();
    const bySeries = new Map<Series, ErrorKind>();
    yield* rows.rows(span, (row, series) => {
      if (!((row.value as number) > 0)) return;
      const { source = OVERFLOW, type = OVERFLOW } = row.labels;
      const id = idOf(serviceOf(row), source, type);
      const kind = kinds.get(id) ?? new ErrorKind(serviceOf(row), source, type, wallOffset);
      kinds.set(id, kind);
      bySeries.set(series, kind);
      kind.series.push(series);
      kind.count += row.value as number;
      kind.rate += row.rate;
    });
    if (kinds.size === 0) return [];
    yield* rows.gains(span, (series, at) => {
      const kind = bySeries.get(series);
      if (!kind) return;
      kind.first = Math.min(kind.first, Math.round(at + wallOffset));
      kind.last = Math.max(kind.last, Math.round(at + wallOffset));
    });

    for (const [i, held] of query.attachments('error', { ...span, from: 0 }, node).entries()) {
      const head = headOf(held);
      if (head) kinds.get(idOf(serviceOf(held), head.source, head.type))?.held.push(held);
      if (isPauseDue(i)) yield;
    }
    for (const kind of kinds.values()) {
      kind.held.sort((a, b) => a.time - b.time);
      const within = kind.held.filter(({ at }) => at >= span.from);
      sharpenTimes(kind, within, wallOffset);
      linkToOrigins(kind, within.length > 0 ? within : kind.held.slice(-1), kinds);
      yield;
    }
    return [...kinds.values()].sort((a, b) => b.count - a.count);
  });
}

/** A count is known only by when its slot's reports ended, and a sample by its own time. */
function sharpenTimes(kind: ErrorKind, samples: readonly Held[], wallOffset: number): void {
  if (samples.length === 0) return;
  kind.first = Math.min(kind.first, Math.round(samples[0]!.time + wallOffset));
  if (samples.length >= kind.count) kind.last = Math.round(samples.at(-1)!.time + wallOffset);
}

function linkToOrigins(kind: ErrorKind, samples: readonly Held[], kinds: Kinds): void {
  kind.isOnlyPassing = samples.length > 0;
  for (const source of new Set(samples.map((held) => headOf(held)!.origin))) {
    const origin = source !== undefined && kinds.get(idOf(kind.service, source, kind.type));
    if (origin && origin !== kind) {
      kind.origins.add(origin);
      origin.passedTo.add(kind);
    } else {
      kind.isOnlyPassing = false;
    }
  }
}
