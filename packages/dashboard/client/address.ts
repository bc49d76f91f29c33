import { spell, spellLabel, spellService } from '../src/shared/aliases';
import type { Subject } from '../src/shared/updates';
import type { ViewName } from './views/table';

// The address after '#' holds the whole view, as the query of the stream that feeds it.

export type Changes = Readonly<Record<string, string | readonly string[] | undefined>>;

export const DEFAULT_WINDOW = 60;

export function address(): URLSearchParams {
  return new URLSearchParams(location.hash.slice(1));
}

function withChanges(query: URLSearchParams, changes: Changes): string {
  for (const [name, values] of Object.entries(changes)) {
    query.delete(name);
    for (const value of [values ?? []].flat()) if (value !== '') query.append(name, value);
  }
  return `#${query.toString()}`;
}

/** A link to this view with some changes. */
export function linkWith(changes: Changes): string {
  return withChanges(address(), changes);
}

/** A link to another view, which keeps the window, the service and the node. */
export function linkTo(view: ViewName, changes: Changes = {}): string {
  const kept = ['window', 'service', 'node'].map((name) => address().get(name) ?? undefined);
  const [window, service, node] = kept;
  return withChanges(new URLSearchParams(), { view, window, service, node, ...changes });
}

export function linkToSubject(subject: Subject): string {
  const { type, key, labels, isExact, node, service, variant } = subject;
  const label = Object.entries(labels).map(spellLabel);
  return linkTo('metric', {
    type,
    key: spell(key),
    label,
    exact: isExact ? 'true' : undefined,
    variant: variant && spell(variant),
    ...(service !== undefined && { service: spellService(service) }),
    ...(node !== undefined && { node: spell(node) }),
  });
}

/** Changes this view without adding to the browser's history. */
export function change(changes: Changes): void {
  location.replace(linkWith(changes));
}

/** The page may be mounted under any path, and be opened with or without a trailing slash. */
export function streamUrl(view: ViewName): string {
  const query = linkWith({ view }).slice(1);
  return `${location.origin}${location.pathname.replace(/\/$/, '')}/api/stream?${query}`;
}
