import type { Steps } from '@statman/core/internal/reading';
import type { Reader } from '../reading/reader';
import { isAlias, NO_SERVICE, spell, spellLabel, spellService } from '../shared/aliases';
import { labelOfParameter } from './parameters';

/** What the page's address says that a view is about. */
export interface Names {
  readonly node: string | undefined;
  /** Empty for the nodes that name none. */
  readonly service: string | undefined;
  readonly key: string | undefined;
  readonly labels: Readonly<Record<string, string>>;
  /** False while an alias stands for nothing that the aggregator has. It is then left as it is. */
  readonly isResolved: boolean;
}

/** Checks the names in an address, and gives a function that finds what their aliases stand for. */
export function namesOf(query: URLSearchParams): (reader: Reader) => Steps<Names> {
  const [node, key] = [query.get('node') ?? undefined, query.get('key') ?? undefined];
  const service = query.get('service') ?? undefined;
  const labels = query.getAll('label').map((text) => {
    return { text, pair: isAlias(text) ? undefined : labelOfParameter(text) };
  });
  return function* (reader) {
    const foundNode = resolve(node, () => reader.nodes().map((status) => status.node));
    const foundService =
      service === NO_SERVICE ? '' : resolve(service, () => reader.services(), spellService);
    const foundKey = resolve(key, () => reader.aggregator.keys());
    const known = labels.every(({ pair }) => pair)
      ? []
      : (yield* reader.select({ key: foundKey })).flatMap(({ descriptor }) =>
          Object.entries(descriptor.labels),
        );
    const pairs = labels.map(({ text, pair }) => {
      return pair ?? known.find((candidate) => spellLabel(candidate) === text);
    });
    return {
      node: foundNode ?? node,
      service: foundService ?? service,
      key: foundKey ?? key,
      labels: Object.fromEntries(pairs.map((pair, i) => pair ?? [labels[i]!.text, '?'])),
      isResolved:
        !pairs.includes(undefined) &&
        !(node && !foundNode) &&
        !(key && !foundKey) &&
        !(service && foundService === undefined),
    };
  };
}

function resolve(
  text: string | undefined,
  candidates: () => string[],
  spelling = spell,
): string | undefined {
  if (text === undefined || !isAlias(text)) return text;
  return candidates().find((candidate) => spelling(candidate) === text);
}
