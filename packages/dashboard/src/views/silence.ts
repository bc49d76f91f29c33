import { queryOf } from '@statman/aggregator/internal';
import { wallTime } from '@statman/core/internal';
import { serviceOf } from '../reading/conventions';
import type { Reader, Scope } from '../reading/reader';
import type { Silence } from '../shared/updates';

const NAMED_NODES = 3;

type Quiet = Silence['nodes'][number] & { readonly left: boolean };

/** `undefined` if no node is missed. */
export function readSilence(whole: Reader, scope: Scope, service?: string): Silence | undefined {
  const reader = whole.within(service);
  const isShown = ({ node }: { node: string }) => node === (scope.node ?? node);
  const silenceOf = (extent: Silence['extent'], nodes: readonly Quiet[]): Silence => {
    // A node that has said goodbye is not missed, unless there is no other to tell of.
    const haveLeft = nodes.every(({ left }) => left);
    const missed = nodes.filter(({ left }) => haveLeft || !left);
    missed.sort((a, b) => b.lastHeard - a.lastHeard);
    const hasManyServices = new Set([...whole.services(), ...missed.map(serviceOf)]).size > 1;
    const named = missed.slice(0, NAMED_NODES).map(({ node, service, lastHeard }) => {
      return { node, service: hasManyServices ? service : undefined, lastHeard };
    });
    const isKept = (named[0]?.lastHeard ?? 0) > wallTime() - 1000 * reader.aggregator.maxWindow;
    return { extent, count: missed.length, nodes: named, haveLeft, isKept };
  };

  const all = reader.nodes(scope);
  const shown = all.filter(isShown);
  if (shown.length === 0) {
    // In a range, it may be that they had not begun.
    if (reader.nodes().some(isShown)) return undefined;
    const forgotten = queryOf(reader.aggregator).forgotten();
    const nodes = forgotten.filter((node) => reader.has(node) && isShown(node));
    return nodes.length > 0 || (scope.node ?? service) ? silenceOf('blank', nodes) : undefined;
  }
  if (shown.every(({ stale }) => stale)) {
    const { from } = reader.covered(scope);
    if (shown.every(({ lastHeard }) => lastHeard < from)) return silenceOf('blank', shown);
    if (scope.to === undefined) return silenceOf('all', shown);
  }
  const stale = all.filter(({ stale, left }) => stale && !left);
  return stale.length > 0 ? silenceOf('some', stale) : undefined;
}
