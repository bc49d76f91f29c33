import { isEnabled, quoteError, sharedByCopies, warnOnce } from '@statman/core/internal';
import { produce } from '@statman/core/internal/recording';
import { PRODUCED } from './metrics';

export type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Runs in a method's place, and calls `original` exactly once. */
type Around = (original: Method, receiver: never, args: unknown[]) => unknown;

/**
 * A method, which the object may inherit, and what is to run around it. What ends earlier work runs
 * `always`, and the rest only while statman measures.
 */
export type Seam = readonly [object: object, name: string, around: Around, when?: 'always'];

export interface Driver {
  readonly name: 'pg' | 'mysql2' | 'ioredis' | 'redis' | 'knex';
  /** The package that has the code, and the major versions of it that statman knows. */
  readonly package: string;
  readonly majors: readonly number[];
  /** The path of a file that the package is entered by, whose first group is its folder. */
  readonly entry: RegExp;
  /** A text in its code that survives minifying, in two parts so that ours does not have it. */
  readonly sign: readonly [string, string];
  /** OpenTelemetry's scopes that measure the same operations. */
  readonly rivals: readonly string[];
  /** May throw, for what is not the driver's module. */
  seams(module: never): Seam[];
}

export function knownVersions({ majors }: Driver): string {
  return `version ${majors.join(' or ')}`;
}

export const shared = /* @__PURE__ */ sharedByCopies('databases.v1', () => ({
  /** The calls of `instrumentDatabases` that have not been stopped. */
  users: 0,
  /** Whatever has been patched, or must be left alone. */
  settled: new WeakSet<object>(),
  /** The names of the drivers that have been seen. */
  found: new Set<string>(),
}));

/** Wraps a driver's methods, all or none, once and for good. False if the module lacks any. */
export function patch(driver: Driver, module: unknown): boolean {
  if (shared.settled.has(module as object)) return true;
  try {
    if (wrapAll(driver.seams(module as never)) === 0) return true;
  } catch {
    return false;
  }
  shared.found.add(driver.name);
  produce(PRODUCED, (library) => shared.users > 0 && driver.rivals.includes(library));
  return true;
}

/** Gives the number of methods that were not yet wrapped. Throws, with none wrapped, if one is missing. */
export function wrapAll(seams: readonly Seam[]): number {
  const fresh = seams
    .map(([object, name, around, when]) => ({ owner: ownerOf(object, name), name, around, when }))
    .filter(({ owner }) => !shared.settled.has(owner));
  for (const { owner, name, around, when } of fresh) {
    shared.settled.add(owner);
    wrap(owner, name, around, when === 'always');
  }
  return fresh.length;
}

/** Throws if there is no such method, or it cannot be replaced. */
function ownerOf(instance: object, name: string): Record<string, Method> {
  const member = Object.getOwnPropertyDescriptor(instance, name);
  if (!member) return ownerOf(Object.getPrototypeOf(instance) as object, name);
  if (typeof member.value !== 'function' || !member.writable) throw new TypeError(name);
  return instance as Record<string, Method>;
}

function wrap(owner: Record<string, Method>, name: string, around: Around, isAlwaysOn: boolean) {
  const original = owner[name]!;
  const wrapper: Method = function (...args) {
    const isOn = isAlwaysOn || (shared.users > 0 && isEnabled());
    return isOn ? around(original, this as never, args) : original.apply(this, args);
  };
  owner[name] = Object.defineProperties(wrapper, {
    name: { value: original.name },
    length: { value: original.length },
  });
}

/** Has `listener` see each call of one object's method first. Gives a function that ends this. */
export function overhear(
  object: object,
  name: string,
  listener: (...args: unknown[]) => void,
): () => void {
  const own = Object.getOwnPropertyDescriptor(object, name);
  const original = (object as Record<string, Method>)[name]!;
  const value: Method = function (...args) {
    listener(...args);
    return original.apply(this, args);
  };
  Reflect.defineProperty(object, name, { configurable: true, writable: true, value });
  return () => {
    if (own) Reflect.defineProperty(object, name, own);
    else Reflect.deleteProperty(object, name);
  };
}

/** For reading the application's arguments and objects, which can be anything. */
export function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    warnOfFault(error);
    return undefined;
  }
}

export function warnOfFault(error: unknown): void {
  warnOnce('STATMAN_DATABASES', 'fault', () => {
    return `a database operation is not measured: ${quoteError(error)}`;
  });
}
