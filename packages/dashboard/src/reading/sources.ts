import type { Subject } from '../shared/updates';
import { isServed, METHOD, REQUESTS, ROUTE } from './conventions';

// Errors and calls that hang are labelled with their source: a method's key, or a route such as `GET /a`.

/** Takes the place of sources and types past a limit. */
export const OVERFLOW = 'statman.overflow';

/** `undefined` for what is no method and no single route. */
export function sourceOf(subject: Subject): string | undefined {
  if (subject.type !== 'histogram') return undefined;
  if (!isServed(subject)) return subject.key;
  const { [METHOD]: method, [ROUTE]: route } = subject.labels;
  if (method === undefined || route === undefined) return undefined;
  return route === '' ? method : `${method} ${route}`;
}

/** A key can look like a route, so the keys of the histograms that there are decide first. */
export function subjectOfSource(source: string, keys: ReadonlySet<string>): Subject {
  const [method = ''] = source.split(' ', 1);
  const isMethodOfHttp =
    method === '_OTHER' || process.getBuiltinModule('node:http').METHODS.includes(method);
  if (keys.has(source) || !isMethodOfHttp) return { type: 'histogram', key: source, labels: {} };
  const labels = { [METHOD]: method, [ROUTE]: source.slice(method.length + 1) };
  return { type: 'histogram', key: REQUESTS, labels };
}
