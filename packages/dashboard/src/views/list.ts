import { Catalog, type Entry } from '../reading/catalog';
import { History } from '../reading/history';
import type { Reader, Scope } from '../reading/reader';
import { comparer, matcher, type Order } from '../reading/search';
import { PAGE_SIZE, type List, type ListName, type Row, type SortName } from '../shared/frames';

export interface Paging {
  readonly search: string;
  readonly sort: SortName;
  readonly order: Order;
  readonly offset: number;
}

const TREND_STEPS = 30;

/** How many entries are searched or sorted without a pause. */
const BATCH = 2000;

export function hasManyNodes(reader: Reader, { node }: Scope): boolean {
  return node === undefined && reader.nodes().length > 1;
}

/** Every series is read once in a round, however many views there are of it. */
export function readCatalog(reader: Reader, scope: Scope): Promise<Catalog> {
  const { window, node } = scope;
  return reader.once(JSON.stringify(['catalog', window, node]), async () => {
    const catalog = new Catalog(hasManyNodes(reader, scope));
    for await (const rows of reader.merged(window, { node })) {
      for (const row of rows) catalog.add(row);
    }
    const steps = catalog.finish();
    for (let i = 1; !steps.next().done; i++) if (i % 100 === 0) await reader.breathe();
    return catalog;
  });
}

/** The start of the page that has `offset`, or of the last page if the list has become shorter. */
export function pageStart(offset: number, count: number): number {
  return offset < count ? offset : Math.max(0, Math.ceil(count / PAGE_SIZE) - 1) * PAGE_SIZE;
}

export function listView(list: ListName, scope: Scope, paging: Paging, size = PAGE_SIZE) {
  const isMatch = matcher(paging.search);
  const compare = comparer(paging.sort, paging.order);

  return async (reader: Reader): Promise<List> => {
    const { entries } = await readCatalog(reader, scope);
    const matches = { operations: 0, histograms: 0, counters: 0, gauges: 0 };
    let first: Entry[] = [];
    for await (const batch of reader.batches(entries, BATCH)) {
      for (const entry of batch) {
        if (!isMatch(entry.text)) continue;
        matches[entry.list]++;
        if (entry.list === list) first.push(entry);
      }
      first = first.sort(compare).slice(0, paging.offset + size);
    }
    const count = matches[list];
    const offset = pageStart(paging.offset, count);
    const rows = await withTrends(reader, scope, first.slice(offset, offset + size));
    return { view: list, rows, offset, count, matches };
  };
}

async function withTrends(reader: Reader, scope: Scope, entries: readonly Entry[]): Promise<Row[]> {
  const entriesOf = new Map<object, Entry[]>();
  for (const entry of entries) {
    for (const ref of entry.refs) entriesOf.set(ref, [...(entriesOf.get(ref) ?? []), entry]);
  }
  const history = new History(scope, TREND_STEPS, () => new Map<Entry, number>());
  const refs = [...new Set(entries.flatMap((entry) => entry.refs))];
  const steps = await history.read(reader, refs, (sums, row) => {
    for (const entry of entriesOf.get(row.labels) ?? []) {
      const { node } = entry.row.subject;
      if (node !== undefined && node !== row.nodes[0]) continue;
      const amount = entry.list === 'gauges' ? (row.value as number) : row.rate;
      sums.set(entry, (sums.get(entry) ?? 0) + amount);
    }
  });
  return entries.map((entry) => ({
    ...entry.row,
    trend: steps.map(({ sum }) => sum?.get(entry) ?? null),
  }));
}
