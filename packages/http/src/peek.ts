import { isNode } from '@statman/core/internal';

type Peek = <Holder extends object, Name extends keyof Holder>(
  holder: Holder,
  name: Name,
) => Holder[Name];

const sharesShapes = isNode && parseInt(process.versions.node) >= 24;

/**
 * Reads a member of a request or a response. Before Node 24, Express gives each of them a shape of
 * its own, so `object.name` misses V8's caches every time and goes the slow way round to fill them.
 * `Reflect.get` does not try them.
 */
export const peek: Peek = sharesShapes ? (holder, name) => holder[name] : Reflect.get;
