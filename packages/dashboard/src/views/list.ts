import type { Series } from '@statman/aggregator/internal';
import type { Steps } from '@statman/core/internal/reading';
import { pagingOf, type Paging } from '../api/parameters';
import { Listing, type ListItem } from '../reading/listing';
import { History, selectionOf } from '../reading/history';
import { scopeId, type Reader, type Scope } from '../reading/reader';
import { comparer, matcher, type Sortable } from '../reading/search';
import { DEFAULT_SORTS, PAGE_SIZE, PAGING_PARAMETERS, SORT_NAMES } from '../shared/updates';
import type { List, ListName, Page, Row } from '../shared/updates';
import type { View } from './view';

export const TREND_STEPS = 30;

/** How many items are searched or sorted without a pause. */
const BATCH = 1000;

export function hasManyNodes(reader: Reader, { node }: Scope): boolean {
  return node === undefined && reader.nodes().length > 1;
}

/** Every series is read once in a round, however many views there are of it. */
export function readListing(reader: Reader, scope: Scope): Steps<Listing> {
  return reader.once(`listing ${scopeId(scope)}`, function* () {
    const listing = new Listing(hasManyNodes(reader, scope));
    const selected = yield* reader.select({});
    yield* listing.expect(selected);
    yield* reader.rows(scope, selected, (row, series) => listing.add(row, series));
    yield* listing.finish();
    return listing;
  });
}

/** The start of the page that has `offset`, or of the last page if the list has become shorter. */
function pageStart(offset: number, count: number): number {
  return offset < count ? offset : Math.max(0, Math.ceil(count / PAGE_SIZE) - 1) * PAGE_SIZE;
}

export function pageOf<Item>(items: readonly Item[], wanted = 0, size = PAGE_SIZE): Page<Item> {
  const offset = pageStart(wanted, items.length);
  return { rows: items.slice(offset, offset + size), offset, count: items.length };
}

/** Sorts in batches, and keeps only what comes before the page's end. */
export function* sortedPage<Item extends Sortable>(
  items: readonly Item[],
  paging: Paging,
  size = PAGE_SIZE,
): Steps<Page<Item>> {
  const compare = comparer(paging.sort, paging.order);
  const offset = pageStart(paging.offset, items.length);
  let first: Item[] = [];
  for (let from = 0; from < items.length; from += BATCH) {
    first = [...first, ...items.slice(from, from + BATCH)].sort(compare).slice(0, offset + size);
    yield;
  }
  return { rows: first.slice(offset), offset, count: items.length };
}

export function listView(list: ListName): View {
  return {
    parameters: PAGING_PARAMETERS,
    open(query) {
      const paging = pagingOf(query, SORT_NAMES, DEFAULT_SORTS[list]);
      return (scope) => listRead(list, scope, paging);
    },
  };
}

export function listRead(list: ListName, scope: Scope, paging: Paging, size = PAGE_SIZE) {
  const isMatch = matcher(paging.search);

  return function* (reader: Reader): Steps<List> {
    const { items } = yield* readListing(reader, scope);
    const matches = { operations: 0, histograms: 0, counters: 0, gauges: 0 };
    const found: ListItem[] = [];
    for (const [i, item] of items.entries()) {
      if (i % BATCH === 0) yield;
      if (!isMatch(item.text)) continue;
      matches[item.list]++;
      if (item.list === list) found.push(item);
    }
    const page = yield* sortedPage(found, paging, size);
    return { ...page, view: list, rows: yield* withTrends(reader, scope, page.rows), matches };
  };
}

function* withTrends(reader: Reader, scope: Scope, items: readonly ListItem[]): Steps<Row[]> {
  const itemsOf = new Map<Series, ListItem[]>();
  for (const item of items) {
    for (const series of item.series) itemsOf.set(series, [...(itemsOf.get(series) ?? []), item]);
  }
  const history = new History(scope, TREND_STEPS, () => new Map<ListItem, number>());
  const selection = selectionOf([...itemsOf.keys()]);
  const steps = yield* history.read(reader, [selection], (sums, row, series) => {
    for (const item of itemsOf.get(series)!) {
      const { node } = item.row.subject;
      if (node !== undefined && node !== row.nodes[0]) continue;
      const amount = item.list === 'gauges' ? (row.value as number) : row.rate;
      sums.set(item, (sums.get(item) ?? 0) + amount);
    }
  });
  return items.map((item) => ({
    ...item.row,
    trend: steps.map(({ sum }) => sum?.get(item) ?? null),
  }));
}
