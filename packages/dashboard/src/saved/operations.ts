import type { Aggregator } from '@statman/aggregator';
import { queryOf, type Series, type Span } from '@statman/aggregator/internal';
import { runAtOnce } from '@statman/core/internal/reading';
import { selectionOf } from '../reading/history';
import type { ListItem } from '../reading/listing';
import { Reader } from '../reading/reader';
import { Tally } from '../reading/tally';
import { readListing } from '../views/list';
import type { Observed } from './judge';
import { wholeScope } from './ranges';

export interface Operation extends ListItem, Observed {}

/** The routes, methods and queries that were called in all of a run. */
export function readOperations(aggregator: Aggregator): Operation[] {
  const [reader, scope] = [new Reader(aggregator), wholeScope(aggregator)];
  const { items } = runAtOnce(readListing(reader, scope));
  const listed = items.filter(({ list }) => list === 'operations');
  const query = queryOf(aggregator);
  const rows = runAtOnce(query.open(selectionOf(listed.flatMap((item) => item.series)).series));

  function talliesOf(span: Span): Tally[] {
    const bySeries = new Map<Series, Tally>();
    const tallies = listed.map(({ series }) => {
      const tally = new Tally();
      for (const one of series) bySeries.set(one, tally);
      return tally;
    });
    runAtOnce(rows.rows(span, (row, series) => bySeries.get(series)!.add(row)));
    return tallies;
  }

  const span = reader.span(scope);
  const [whole, thirds] = [talliesOf(span), query.stepsOf(span, 3).map(talliesOf)];
  return listed.flatMap((item, i) => {
    const { count: calls, table: times } = whole[i]!;
    const failures = Math.round((item.row.errors ?? 0) * calls);
    const parts = thirds.map((tallies) => tallies[i]!.table);
    return calls > 0 ? { ...item, calls, failures, times, thirds: parts } : [];
  });
}
