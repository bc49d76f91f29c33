import { PAGING_PARAMETERS } from '../src/shared/updates';
import { address, linkTo } from './address';
import { h } from './dom';
import { rowLinks } from './grid';
import type { ViewName } from './views/table';

// A view's rows come after its address, too late for the browser to put the reader back among them.

/** The parameters that make a place. A change of any other, such as the window, moves nothing. */
const PLACE = ['view', 'type', 'key', 'label', 'exact', 'variant', 'version', 'service', 'node'];

/** What the link back to a list brings back. The time stays as it is now. */
const LIST_STATE = ['service', 'node', ...PAGING_PARAMETERS];

interface Position {
  readonly top: number;
  /** The title of the row that had the focus. */
  readonly row: string | undefined;
}

const positions = new Map<string, Position>();
let current = address();
/** The address of the latest view that was no detail. */
let origin = current;
let isGoingBack = false;
let awaited: Position | undefined;

function placeOf(query: URLSearchParams): string {
  return JSON.stringify(PLACE.map((name) => query.getAll(name)));
}

/** Call at each address, while the last view is still on the page. */
export function moveToPlace(isDetail: boolean): void {
  const [from, to] = [placeOf(current), placeOf((current = address()))];
  if (!isDetail) origin = current;
  if (from !== to) {
    const row = rowLinks().find((link) => link === document.activeElement)?.title;
    positions.set(from, awaited ?? { top: scrollY, row });
    awaited = isGoingBack || history.state ? positions.get(to) : undefined;
    scrollTo(0, 0);
  }
  isGoingBack = false;
  history.scrollRestoration = 'manual';
  // Only Back and Forward come to an entry that has this state.
  history.replaceState('visited', '');
}

/** Call after each update. */
export function restorePosition(): void {
  if (!awaited) return;
  const { top, row } = awaited;
  awaited = undefined;
  scrollTo(0, top);
  rowLinks()
    .find(({ title }) => title === row)
    ?.focus();
}

/** From a detail to its list: as it was left, if the reader came from there. */
export function backLink(list: ViewName, title: string): HTMLElement {
  const isOrigin = origin.get('view') === list;
  const state = isOrigin ? LIST_STATE.map((name) => [name, origin.getAll(name)] as const) : [];
  const link = h(
    'a',
    { class: 'more', href: linkTo(list, Object.fromEntries(state)) },
    `‹ ${title}`,
  );
  link.addEventListener('click', () => (isGoingBack = isOrigin));
  return link;
}
