import { attempt } from '@statman/core/internal';
import type { Method } from './functions';

// V8 learns types and inlines per piece of source. A wrapper shared by many methods sees them all
// and can inline none, which costs some 20 ns a call. So the commonest wrappers are compiled anew
// for each member. Their source is fixed: it holds no text of the user's.

/**
 * Source that passes a wrapper's call on to `method`. V8 inlines only a call whose number of
 * arguments it can see, and compiles only the branches that have been taken.
 */
export const CALL_METHOD = `(
  arguments.length === 0 ? apply(method, this, []) :
  arguments.length === 1 ? apply(method, this, [a]) :
  arguments.length === 2 ? apply(method, this, [a, b]) :
  arguments.length === 3 ? apply(method, this, [a, b, c]) :
  apply(method, this, arguments)
)`;

/** Source for the last argument of a wrapper's call, in the same way. */
export const LAST_ARGUMENT = `(
  arguments.length <= 1 ? a :
  arguments.length === 2 ? b :
  arguments.length === 3 ? c :
  arguments[arguments.length - 1]
)`;

type Factory = (...values: unknown[]) => Method;

/** By member, as a field is wrapped again for each instance. `undefined` if compiling was refused. */
const factories = new WeakMap<object, Map<string, Factory | undefined>>();
let compiledCount = 0;

/**
 * Makes a wrapper whose body is `source`, which may use `apply` and the names in `scope`.
 * `undefined` where code generation is switched off; the caller then needs a shared wrapper.
 */
export function compile(member: object, source: string, scope: object): Method | undefined {
  const own = factories.get(member) ?? new Map<string, Factory | undefined>();
  if (!own.has(source)) {
    factories.set(member, own.set(source, createFactory(source, Object.keys(scope))));
  }
  return own.get(source)?.(...(Object.values(scope) as unknown[]));
}

function createFactory(source: string, names: string[]): Factory | undefined {
  // V8 would share one function between equal sources, so each has a number.
  const body = `'use strict';
    const { apply } = Reflect;
    return { wrapper(a, b, c) { ${source} } }.wrapper;
    //# sourceURL=statman-wrapper-${++compiledCount}`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  return attempt(() => new Function(...names, body) as Factory);
}
