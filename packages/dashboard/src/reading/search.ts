import { comparableFigure } from '../shared/units';
import type { SortName } from '../shared/updates';
import type { ListItem } from './listing';

export type Order = 'asc' | 'desc';

export type Sortable = Pick<ListItem, 'row' | 'text'>;

let collator: Intl.Collator | undefined;

/** As a person orders names: whatever their case, and 2 before 10. */
export function compareNames(a: string, b: string): number {
  return (collator ??= new Intl.Collator('en', { numeric: true })).compare(a, b);
}

/** Whether a text, in lower case, has every word of the search. */
export function matcher(search: string): (text: string) => boolean {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.includes(word));
}

/** `compare` is for ascending order. */
export function inOrder<Item>(items: Item[], order: Order, compare: (a: Item, b: Item) => number) {
  return items.sort(order === 'asc' ? compare : (a, b) => compare(b, a));
}

/** Items with no figure come last in either order. Calls that hang outweigh any total, which lacks them. */
export function comparer(sort: SortName, order: Order): (a: Sortable, b: Sortable) => number {
  const sign = order === 'asc' ? 1 : -1;
  if (sort === 'name') return (a, b) => sign * compareNames(a.text, b.text);
  const figureOf = ({ row }: Sortable) =>
    sort === 'total' && row.hung ? Number.MAX_VALUE : comparableFigure(row, sort);
  return (first, second) => {
    const a = figureOf(first);
    const b = figureOf(second);
    return a === null || b === null ? Number(a === null) - Number(b === null) : sign * (a - b);
  };
}
