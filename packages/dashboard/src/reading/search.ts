import type { SortName } from '../shared/updates';
import type { ListItem } from './listing';

export type Order = 'asc' | 'desc';

/** Whether a text, in lower case, has every word of the search. */
export function matcher(search: string): (text: string) => boolean {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.includes(word));
}

/** Items with no figure come last in either order. Calls that hang outweigh any total, which lacks them. */
export function comparer(sort: SortName, order: Order): (a: ListItem, b: ListItem) => number {
  const sign = order === 'asc' ? 1 : -1;
  if (sort === 'name') return (a, b) => sign * (a.text < b.text ? -1 : Number(a.text > b.text));
  const figureOf = ({ row }: ListItem) =>
    sort === 'total' && row.hung ? Number.MAX_VALUE : row[sort];
  return (first, second) => {
    const a = figureOf(first);
    const b = figureOf(second);
    return a === null || b === null ? Number(a === null) - Number(b === null) : sign * (a - b);
  };
}
