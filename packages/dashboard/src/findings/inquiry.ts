import type { MergedRow } from '@statman/aggregator';
import { queryOf, type Series, type Span } from '@statman/aggregator/internal';
import type { SeriesName } from '@statman/core';
import type { Steps } from '@statman/core/internal/reading';
import { selectionOf } from '../reading/history';
import type { Reader, Scope } from '../reading/reader';
import { Tally } from '../reading/tally';
import { largest, type Period } from './clue';
import type { Operation } from './operations';

/** In seconds: how much before the window is read, to know what is usual. A longer window doubles. */
const LOOK_BACK = 240;
/** In seconds. Each step is the first of these that keeps to the number of steps. */
const STEP_LENGTHS = [1, 2, 5, 10, 30, 60, 300, 900, 3600];

/** What some series held in one step. */
export interface Point extends Period {
  readonly tally: Tally;
}

/** The steps in which some series were reported, oldest first, and the first of their rows. */
export interface Course {
  readonly row: MergedRow;
  readonly points: Point[];
}

/** The steps of a window and of the time before it. The last is unfinished, and has the levels of now. */
export function stepsOf(reader: Reader, scope: Scope): Span[] {
  const query = queryOf(reader.aggregator);
  const { from, to } = reader.covered(scope);
  const earliest = reader.covered({ ...scope, window: scope.window + lookBack(scope) }).from;
  // On multiples of their length, so that a finding's start stays put as the window moves.
  const split = (start: number, end: number, most: number): Span[] => {
    const step = STEP_LENGTHS.find((each) => 1000 * each * most >= end - start) ?? 3600;
    const first = Math.min(Math.ceil(start / (1000 * step)) * 1000 * step, end);
    const span = query.range(start > earliest ? first : start, end);
    // A millisecond short, as a step is rounded up to whole slots.
    return query.stepsOf(span, (span.to - span.from) / (1000 * step - 1));
  };
  const within = split(from, to + (scope.to === undefined ? 1 : 0), scope.window > 120 ? 130 : 32);
  const edge = within[0]?.from;
  if (edge === undefined) return [];
  const before = split(earliest, edge + query.wallOffset, 26)
    .filter((span) => span.from < edge)
    .map((span) => ({ ...span, to: Math.min(span.to, edge), end: Math.min(span.end, edge) }));
  return [...before, ...within];
}

function lookBack({ window }: Scope): number {
  return Math.max(LOOK_BACK, window);
}

/** What the rules have to go by: one service, over a window and the time before it. */
export class Inquiry {
  readonly window: Period;
  readonly steps: readonly Period[];

  constructor(
    readonly reader: Reader,
    readonly scope: Scope,
    private readonly spans: readonly Span[],
    /** By source, those that took the most time first. */
    readonly operations: ReadonlyMap<string, Operation>,
    /** Whether a clue may have a message or the name of a function in it. */
    readonly showsSamples: boolean,
  ) {
    const { from, to } = reader.covered(scope);
    const { wallOffset } = queryOf(reader.aggregator);
    this.window = { start: from, end: to };
    this.steps = spans.map(({ start, end }) => {
      return { start: Math.round(start + wallOffset), end: Math.round(end + wallOffset) };
    });
  }

  *select(where: (name: SeriesName) => boolean): Steps<Series[]> {
    const all = yield* this.reader.once('all series', () => this.reader.select({}));
    return all.filter(({ descriptor }) => where(descriptor));
  }

  /** Adds up the rows of the series that have one id, step by step. */
  *courses<Id>(
    series: readonly Series[],
    idOf: (row: MergedRow, series: Series) => Id,
    node = this.scope.node,
  ): Steps<Map<Id, Course>> {
    const courses = new Map<Id, Course>();
    if (series.length === 0) return courses;
    const rows = yield* queryOf(this.reader.aggregator).open(selectionOf(series).series, node);
    for (const [i, step] of this.steps.entries()) {
      yield* rows.rows(this.spans[i]!, (row, one) => {
        const id = idOf(row, one);
        if (!courses.has(id)) courses.set(id, { row, points: [] });
        const { points } = courses.get(id)!;
        if (points.at(-1)?.start !== step.start) points.push({ ...step, tally: new Tally() });
        points.at(-1)!.tally.add(row);
      });
    }
    return courses;
  }

  /** The course of each operation, by source. */
  calls(operations: readonly Operation[]): Steps<Map<string, Course>> {
    const sources = new Map(
      operations.flatMap(({ source, series }) => series.map((one) => [one, source] as const)),
    );
    return this.courses([...sources.keys()], (_row, series) => sources.get(series)!);
  }

  /** The course of each series. A gauge without a merge rule has one for each node. */
  *levels(where: (name: SeriesName) => boolean): Steps<Course[]> {
    const courses = yield* this.courses(yield* this.select(where), (row, { number }) => {
      return row.type === 'gauge' && !row.merge ? `${number} ${row.nodes[0]}` : number;
    });
    return [...courses.values()];
  }

  isInWindow({ end }: Period): boolean {
    return end > this.window.start;
  }

  /** Whether a time is in the first step, and the service was running before that. */
  mayBeOlder(time: number): boolean {
    const { start, end } = this.steps[0]!;
    return (
      time >= start && time <= end && this.reader.runs().some(({ started }) => started < start)
    );
  }

  /** In ms: by how much a time that comes from the steps can be out. */
  slackAt(time: number): number {
    const near = this.steps.filter(({ end }) => end >= time).slice(0, 2);
    const widest = largest(near, ({ start, end }) => end - start);
    return 3000 + (widest ? widest.end - widest.start : 0);
  }

  scopeOf({ start, end }: Period, node = this.scope.node): Scope {
    return { window: (end - start) / 1000, to: end, node };
  }

  /** The scope's nodes. */
  nodes() {
    const { node: only } = this.scope;
    return this.reader.nodes(this.scope).filter(({ node }) => (only ?? node) === node);
  }

  /** ` on web-1`, or ` on web-1 and 2 more nodes`. Nothing where there is only one. */
  on(nodes: readonly string[]): string {
    const others = new Set(nodes).size - 1;
    if (this.nodes().length < 2) return '';
    return ` on ${nodes[0]}${others ? ` and ${others} more node${others > 1 ? 's' : ''}` : ''}`;
  }
}
