import type { Aggregator } from '@statman/aggregator';
import { queryOf, savedText } from '@statman/aggregator/internal';
import { Reader, type Scope } from '../reading/reader';
import { Refusal } from '../server/refusal';
import type { Download } from '../views/view';

/** All of an opened file, or all that a live aggregator has. */
export function wholeScope(aggregator: Aggregator): Scope {
  const query = queryOf(aggregator);
  const held = query.covered(query.range(0, Infinity));
  const { from, to } = query.saved ?? { from: held.from - 1, to: held.to + 1 };
  return { window: (to - from) / 1000, to, node: undefined };
}

/** On an opened file, a read ends where the file does, and without a window covers all of it. */
export function withinFile(aggregator: Aggregator, query: URLSearchParams): URLSearchParams {
  const { saved } = queryOf(aggregator);
  if (!saved) return query;
  const given = () => ['from', 'to', 'window'].filter((name) => query.has(name)).length;
  if (!query.has('to') && given() < 2) query.set('to', String(saved.to));
  if (!query.has('from') && given() < 2) query.set('from', String(saved.from));
  return query;
}

/** Whoever may not see samples gets no attachments: each kind has messages, stacks or paths. */
export const savedRun: Download = {
  parameters: [],
  // eslint-disable-next-line require-yield -- the pieces pause
  *read({ aggregator }, scope, query, { showsSamples }) {
    if (query.has('service') || query.has('node')) {
      throw new Refusal(400, 'a saved run has all services and nodes; choose one after opening it');
    }
    const to = scope.to ?? new Reader(aggregator).covered(scope).to + 1;
    const span = new Reader(aggregator).span({ ...scope, to });
    if (span.from >= span.to) throw new Refusal(404, 'nothing is kept of that time');
    const ended = new Date(queryOf(aggregator).covered(span).to).toISOString();
    const name = `${ended.slice(0, 19).replaceAll(':', '')}Z.statman`;
    return { name, pieces: savedText(aggregator, span, showsSamples) };
  },
};
