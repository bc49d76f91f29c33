import type { Series } from '@statman/aggregator/internal';
import { isPauseDue } from '@statman/core/internal/reading';
import { isRequest, METHOD, methodName, serverName, serviceOf } from '../reading/conventions';
import type { ListItem } from '../reading/listing';
import { sourceOf } from '../reading/sources';
import { OUTGOING } from '../shared/outgoing';
import type { Subject } from '../shared/updates';

/** A whole route, method, kind of query or remote server. */
export interface Operation {
  /** As errors, calls that hang and a breakdown's segments call it. */
  readonly source: string;
  readonly name: string;
  readonly subject: Subject;
  readonly series: Series[];
  /** The seconds that its calls took in the window. */
  time: number;
}

/** Of one service, by source. Those that took the most time come first. */
export function* operationsOf(items: readonly ListItem[], service: string) {
  const found = new Map<string, Operation>();
  for (const [i, { list, row, series, origin }] of items.entries()) {
    if (isPauseDue(i)) yield;
    if (list !== 'operations' || row.unit !== 's' || serviceOf(origin) !== service) continue;
    const subject = wholeOf(row.subject);
    const source = row.subject.key === OUTGOING ? outgoingSource(subject) : sourceOf(subject);
    if (source === undefined) continue;
    const name = methodName(source);
    if (!found.has(source)) found.set(source, { source, name, subject, series: [], time: 0 });
    const operation = found.get(source)!;
    for (const one of series) operation.series.push(one);
    operation.time += row.total ?? 0;
  }
  return new Map([...found].sort(([, a], [, b]) => b.time - a.time));
}

function outgoingSource({ labels }: Subject): string {
  return `HTTP ${serverName(labels) ?? ''}`;
}

function wholeOf(subject: Subject): Subject {
  const { type, key, variant } = subject;
  const labels = Object.entries(isRequest(subject) ? subject.labels : {});
  const kept = labels.filter(([name]) => key !== OUTGOING || name !== METHOD);
  return { type, key, variant, labels: Object.fromEntries(kept) };
}

/** The first of them, for as long as they have fewer than `most` series between them. */
export function within(operations: Iterable<Operation>, most: number): Operation[] {
  let count = 0;
  return [...operations].filter(({ series }) => (count += series.length) - series.length < most);
}
