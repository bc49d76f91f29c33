import { subjectAddress, withChanges, type Changes } from '../src/shared/addresses';
import type { Subject } from '../src/shared/updates';
import type { ViewName } from './views/table';

export const DEFAULT_WINDOW = 60;

const TIME = ['window', 'from', 'to'];
const KEPT = [...TIME, 'service', 'node'];

export function address(): URLSearchParams {
  return new URLSearchParams(location.hash.slice(1));
}

/** A link to this view with some changes. */
export function linkWith(changes: Changes): string {
  return withChanges(address(), changes);
}

/** A link to another view, which keeps the time, the service and the node. */
export function linkTo(view: ViewName, changes: Changes = {}): string {
  const now = address();
  const kept = Object.fromEntries(KEPT.map((name) => [name, now.get(name) ?? undefined]));
  return withChanges(new URLSearchParams(), { view, ...kept, ...changes });
}

/** A link that the server made, for the time that the page shows. A pause may have come after it. */
export function linkAtThisTime(link: string): string {
  const time = TIME.map((name) => [name, address().getAll(name)] as const);
  if (!hasRange()) return link;
  return withChanges(new URLSearchParams(link.slice(1)), Object.fromEntries(time));
}

/** A link to this view of a range, in ms since the epoch; or with none, live. */
export function linkToRange(from?: number, to?: number): string {
  return linkWith({ from: from?.toFixed(), to: to?.toFixed() });
}

export function hasRange(): boolean {
  return address().has('from') || address().has('to');
}

export function linkToSubject(subject: Subject): string {
  return linkTo('metric', subjectAddress(subject));
}

/** Changes this view without adding to the browser's history. */
export function change(changes: Changes): void {
  location.replace(linkWith(changes));
}

/** The page may be mounted under any path, and be opened with or without a trailing slash. */
export function apiUrl(path: string): string {
  return `${location.origin}${location.pathname.replace(/\/$/, '')}/api/${path}`;
}

export function streamUrl(view: ViewName): string {
  // Beside a whole range, the window is only the one to go back to.
  const isWhole = address().has('from') && address().has('to');
  const query = linkWith({ view, ...(isWhole && { window: undefined }) }).slice(1);
  return apiUrl(`stream?${query}`);
}
