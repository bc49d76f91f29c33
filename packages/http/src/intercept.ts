export type Method = (this: unknown, ...args: unknown[]) => unknown;
export type Undo = () => void;

/**
 * Puts `wrap(original)` in the place of an object's method. Undoing does nothing once someone else
 * has wrapped the method in turn, so a wrapper must also know when to stand aside.
 */
export function intercept(owner: object, name: string, wrap: (original: Method) => Method): Undo {
  const methods = owner as Record<string, Method>;
  const own = Object.hasOwn(owner, name) ? methods[name] : undefined;
  const wrapper = wrap(own ?? inherited(owner, name));
  methods[name] = wrapper;
  return () => {
    if (methods[name] !== wrapper) return;
    if (own) methods[name] = own;
    else Reflect.deleteProperty(owner, name);
  };
}

/** Looks the method up at each call, so that a tracer which patches the prototype later still runs. */
function inherited(owner: object, name: string): Method {
  const prototype = Object.getPrototypeOf(owner) as Record<string, Method>;
  return function (...args) {
    return prototype[name]!.apply(this, args);
  };
}

/**
 * Wraps a method that a framework's objects share, once and for good. The wrapper only notes where
 * measured requests go, and passes any other straight on.
 */
export function follow(owner: object, name: string, wrap: (original: Method) => Method): void {
  // Registered, so that two installed copies of this package do not both wrap a method.
  const mark = Symbol.for(`statman.http.followed.${name}`);
  if (mark in owner || !(name in owner) || !Object.isExtensible(owner)) return;
  Object.defineProperty(owner, mark, { value: true });
  intercept(owner, name, wrap);
}
