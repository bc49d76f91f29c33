import { withValue, type Metric, type SeriesName } from '../model/metric';
import type { Report, ReportHeader, ReportRows } from '../model/report';
import { FrameCursor, HAS_CHANGE, HAS_LEVEL, IS_IDLE, IS_REMOVED } from './frame';
import { toValue } from '../maths/amount';
import type { Frame } from './frame';

// Between a report as users see it, and the frame that our own receivers take.

export interface FramedReport extends ReportHeader {
  /** The ms that it covers, by a clock that is never set. */
  readonly elapsed?: number;
  readonly frame: Frame;
}

/** Not enumerable, so a copy of a report, whose rows may differ, does not have it. */
const ORIGIN = Symbol('origin');

/** A frozen report whose rows become objects when they are first asked for. */
export function toReport(framed: FramedReport): Report {
  const { node, service, version, run, sequence, start, end, interval, frame } = framed;
  let rows: ReportRows | undefined;
  const report: Report = {
    node,
    ...(service !== undefined && { service }),
    ...(version !== undefined && { version }),
    run,
    sequence,
    start,
    end,
    interval,
    get metrics() {
      return (rows ??= rowsOf(frame)).metrics;
    },
    get levels() {
      return (rows ??= rowsOf(frame)).levels;
    },
    get removed() {
      return (rows ??= rowsOf(frame)).removed;
    },
  };
  Object.defineProperty(report, Symbol.for('nodejs.util.inspect.custom'), {
    value: () => ({ ...report }),
  });
  return Object.freeze(Object.defineProperty(report, ORIGIN, { value: framed }));
}

/** Frozen, so that a subscriber cannot change what the next one gets. */
export function rowsOf(frame: Frame): ReportRows {
  const metrics: Metric[] = [];
  const levels: Metric[] = [];
  const removed: SeriesName[] = [];
  for (const cursor = new FrameCursor(frame); cursor.next();) {
    const { descriptor, flags } = cursor;
    if (flags & HAS_CHANGE && !(flags & IS_IDLE)) {
      metrics.push(withValue(descriptor, toValue(cursor.readChange())));
    }
    if (flags & HAS_LEVEL) levels.push(withValue(descriptor, cursor.level));
    if (!(flags & IS_REMOVED)) continue;
    const { key, type, labels, service } = descriptor;
    removed.push({ key, type, labels, ...(service !== undefined && { service }) });
  }
  for (const rows of [metrics, levels, removed]) Object.freeze(rows).forEach(Object.freeze);
  return { metrics, levels: levels as ReportRows['levels'], removed };
}

/** The frame behind a report that this copy of core made. Any other report needs `framing`. */
export function originOf(report: Report): FramedReport | undefined {
  return Object.getOwnPropertyDescriptor(Object(report), ORIGIN)?.value as FramedReport | undefined;
}
