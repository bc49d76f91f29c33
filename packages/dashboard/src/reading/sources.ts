import type { SeriesName } from '@statman/core';
import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import type { Subject } from '../shared/updates';
import { callName } from './calls';
import { endpointOf, isRequest, isServed, METHOD, REQUESTS, ROUTE } from './conventions';
import type { Reader } from './reader';

// Errors and calls that hang are labelled with their source: a method's key, a route such as `GET /a`,
// or a kind of call such as `DB redis GET`.

/** Takes the place of sources and types past a limit. */
export const OVERFLOW = 'statman.overflow';

/** `undefined` for what is no method, no single route and no single kind of call. */
export function sourceOf(subject: SeriesName): string | undefined {
  if (subject.type !== 'histogram') return undefined;
  const call = callName(subject);
  if (call) return `${call.badge} ${call.name}`.trimEnd();
  if (!isServed(subject)) return subject.key;
  const { [METHOD]: method, [ROUTE]: route } = subject.labels;
  if (method === undefined || route === undefined) return undefined;
  return route === '' ? method : `${method} ${route}`;
}

/** What each source that has a histogram stands for. */
export function readSubjects(reader: Reader): Steps<ReadonlyMap<string, Subject>> {
  return reader.once('subjects', function* () {
    const subjects = new Map<string, Subject>();
    for (const [i, { descriptor }] of (yield* reader.select({ type: 'histogram' })).entries()) {
      if (isPauseDue(i)) yield;
      const labels = isRequest(descriptor) ? endpointOf(descriptor) : {};
      const subject = { type: descriptor.type, key: descriptor.key, labels };
      const source = sourceOf(subject)!;
      // A key can look like a route, and then goes first.
      if (source === subject.key || !subjects.has(source)) subjects.set(source, subject);
    }
    return subjects;
  });
}

/** For a source of which no call may have ended. */
export function guessSubject(source: string): Subject {
  const [method = ''] = source.split(' ', 1);
  const isMethodOfHttp =
    method === '_OTHER' || process.getBuiltinModule('node:http').METHODS.includes(method);
  if (!isMethodOfHttp) return { type: 'histogram', key: source, labels: {} };
  const labels = { [METHOD]: method, [ROUTE]: source.slice(method.length + 1) };
  return { type: 'histogram', key: REQUESTS, labels };
}
