import { sourceOf, type Method } from '../functions';
import { canMeasure, type Probe } from '../probe';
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
    if (typeof method !== 'function' || !canMeasure(probe.recipe, method)) return method;
    let wrapper = wrappers.get(method);
    if (!wrapper) wrappers.set(method, (wrapper = probe.wrap(method)));
    // Such a getter usually keeps its result on the instance, and is then not asked again.
    if (!hadOwn && Object.hasOwn(this, name)) {
      Reflect.defineProperty(this, name, { value: wrapper, writable: true });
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
