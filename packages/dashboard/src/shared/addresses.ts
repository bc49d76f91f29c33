import { spell, spellLabel, spellService } from './aliases';
import type { Subject } from './updates';

// The page's address after '#' holds the whole view, as the query of the stream that feeds it.

export type Changes = Readonly<Record<string, string | readonly string[] | undefined>>;

export function withChanges(query: URLSearchParams, changes: Changes): string {
  for (const [name, values] of Object.entries(changes)) {
    query.delete(name);
    for (const value of [values ?? []].flat()) if (value !== '') query.append(name, value);
  }
  return `#${query.toString()}`;
}

export function subjectAddress(subject: Subject): Changes {
  const { type, key, labels, isExact, node, service, variant, version } = subject;
  return {
    view: 'metric',
    type,
    key: spell(key),
    label: Object.entries(labels).map(spellLabel),
    exact: isExact ? 'true' : undefined,
    variant: variant && spell(variant),
    version,
    ...(service !== undefined && { service: spellService(service) }),
    ...(node !== undefined && { node: spell(node) }),
  };
}
