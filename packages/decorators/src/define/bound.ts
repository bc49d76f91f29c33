import { sourceOf, type Method } from '../functions';
import { canMeasure, SYNC_ONLY, warnOfNothing, type Probe } from '../probe';
import type { Class } from './classes';

// A decorator such as autobind's `@boundMethod` turns a method into a getter that gives the method.
// What is to be measured is then the function that comes out, and not the getter.

/** Makes the descriptor's getter give its functions wrapped by `probe`. */
export function wrapGotten(probe: Probe, descriptor: PropertyDescriptor): void {
  const { get } = descriptor as { get: Method };
  const name = probe.member.member;
  const wrappers = new WeakMap<object, Method>();
  descriptor.get = function (this: object) {
    const hadOwn = Object.hasOwn(this, name);
    const method = get.call(this) as Method;
    if (typeof method !== 'function' || !canMeasure(probe.recipe, method)) {
      const fix = 'was made a getter by another decorator; put this one below that';
      warnOfNothing(
        probe.key,
        typeof method === 'function' ? `it ${SYNC_ONLY}` : `its method ${fix}`,
      );
      return method;
    }
    const wrapper = wrappers.get(method) ?? probe.wrap(method);
    wrappers.set(method, wrapper);
    // Such a getter usually keeps its result on the instance, and is then not asked again.
    const kept = hadOwn ? undefined : Object.getOwnPropertyDescriptor(this, name);
    const change = kept && ('value' in kept ? { value: wrapper } : { get: () => wrapper });
    if (change && !Reflect.defineProperty(this, name, change)) {
      warnOfNothing(probe.key, 'another decorator has fixed its method; put this one below that');
    }
    return wrapper;
  };
}

/** Whether a class's source declares as a method what is now an accessor. */
export function wasMethod(
  owner: Class,
  name: string | symbol,
  { get, configurable }: { get?: unknown; configurable?: boolean },
): boolean {
  // The engine names a getter that a class declares `get <name>`.
  if (typeof get !== 'function' || get.name.startsWith('get ') || !configurable) return false;
  if (typeof name !== 'string' || !/^\w+$/.test(name)) return false;
  return new RegExp(`(?<![\\w$.#]|\\b[gs]et\\s+)${name}\\s*\\(`).test(sourceOf(owner));
}
