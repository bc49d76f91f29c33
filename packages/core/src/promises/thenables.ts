import { builtinModule } from '../base/host';
import { glance } from './quiet-promise';

// What a result is, found without running its getters or a proxy's traps.

export const isProxy: (value: unknown) => boolean =
  builtinModule('node:util')?.types.isProxy ?? (() => false);

/** Whether the first proxy from each source stood for a thenable. */
const proxyVerdicts = new WeakMap<object, boolean>();

/** A getter counts as a method. False for a proxy. */
export function hasMethod(value: object, name: string | symbol): boolean {
  let link: object | null = value;
  for (; link && !isProxy(link); link = Reflect.getPrototypeOf(link)) {
    const member = Reflect.getOwnPropertyDescriptor(link, name);
    if (member) return typeof (member.get ?? member.value) === 'function';
  }
  return false;
}

/**
 * A proxy, such as a Prisma query, counts if its target has a `then` of its own. Only slow text
 * shows that, so the first proxy from `source` answers for the rest.
 */
export function isThenable(value: object, source: object): boolean {
  if (!isProxy(value)) return mayHaveThen(value) && hasMethod(value, 'then');
  let verdict = proxyVerdicts.get(source);
  if (verdict === undefined) {
    verdict = /[{,]\s+then: \[/.test(glance(value) ?? '');
    proxyVerdicts.set(source, verdict);
  }
  return verdict;
}

/** Whether it stands for work still to be done: a thenable, a generator or an RxJS Observable. */
export function isDeferred(value: object, source: object): boolean {
  if (isProxy(value)) return isThenable(value, source);
  try {
    if ('then' in value && hasMethod(value, 'then')) return true;
    return ('next' in value && isGenerator(value)) || ('lift' in value && isObservable(value));
  } catch {
    return false;
  }
}

export function isObservable(value: object): boolean {
  return hasMethod(value, 'lift') && hasMethod(value, 'subscribe');
}

function isGenerator(value: object): boolean {
  return builtinModule('node:util')?.types.isGeneratorObject(value) ?? false;
}

function mayHaveThen(value: object): boolean {
  try {
    return 'then' in value;
  } catch {
    return false;
  }
}
