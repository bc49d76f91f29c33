import { isNode } from '@statman/core/internal';

const sharesShapes = isNode && parseInt(process.versions.node) >= 24;

/**
 * Gives a reader of one member of requests or responses. Before Node 24, Express gives each of them
 * a shape of its own, so `object.name` misses V8's caches every time and goes the slow way round to
 * fill them. `Reflect.get` does not try them. Elsewhere `plainly` is quicker, as it has its own cache.
 */
export function peeker<Holder extends object, Name extends keyof Holder>(
  name: Name,
  plainly: (holder: Holder) => Holder[Name],
): typeof plainly {
  return sharesShapes ? plainly : (holder) => Reflect.get(holder, name);
}
