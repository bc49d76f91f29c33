import type { Key } from '@statman/core';
import { quote } from '@statman/core/internal';
import { isClass, sourceOf, type Method } from '../functions';
import { CallRate } from '../kinds/call-rate';
import { Runtime } from '../kinds/runtime';
import { callerOf } from '../origins';
import { Probe, warnOfNothing } from '../probe';
import { checkKey, type Recipe } from '../recipe';
import type { AnyMember, MetricDecorator } from '../types';
import { claim } from './classes';
import { recipesOf } from './decorator';
import { instrumentClass, instrumentMethods } from './instrumented';

/** As `instrument(prefix, fn)`, with the function's own name as the prefix. */
export function instrument<Fn extends (...args: AnyMember[]) => unknown>(
  fn: Fn,
  use?: readonly MetricDecorator<Fn>[],
): Fn;
/** As `instrument(prefix, target)`, with the class's own name as the prefix. */
export function instrument<Target extends abstract new (...args: never) => unknown>(
  target: Target,
  use?: readonly MetricDecorator[],
): Target;
/**
 * Wraps a plain function as the decorators in `use` would a method. By default it counts calls as
 * `<prefix>.calls` and times them as `<prefix>.runtime`.
 */
export function instrument<Fn extends (...args: AnyMember[]) => unknown>(
  prefix: Key,
  fn: Fn,
  use?: readonly MetricDecorator<Fn>[],
): Fn;
/**
 * Instruments the methods of a class, or the functions of a plain object, in place. The keys are
 * `<prefix>.<name>.calls` and so on. An object that cannot be changed is copied, so use the result.
 */
export function instrument<Target extends object>(
  prefix: Key,
  target: Target,
  use?: readonly MetricDecorator[],
): Target;
export function instrument(...given: unknown[]): unknown {
  const hasPrefix = typeof given[0] !== 'function';
  const [target, use = [CallRate(), Runtime()]] = hasPrefix ? given.slice(1) : given;
  const stem = hasPrefix
    ? checkKey('the first argument of instrument(prefix, fn)', given[0])
    : ownNameOf(target as Method);
  const recipes = recipesOf('instrument()', use, callerOf(instrument));
  if (isPlainObject(target) || isPrototype(target)) return instrumentObject(target, recipes, stem);
  if (typeof target !== 'function') {
    throw new TypeError(
      `statman: instrument(prefix, fn) takes a function, a class or a plain object of functions, not ${quote(target)}; for an instance, give its class`,
    );
  }
  if (!isClass(target)) return instrumentFunction(target as Method, recipes, stem, hasPrefix);
  if (/\{\s*\[native code\]\s*\}$/.test(sourceOf(target))) {
    throw new TypeError('statman: instrument() cannot wrap a built-in class; give it a subclass');
  }
  claim(target);
  instrumentClass(target, recipes, hasPrefix ? stem : undefined);
  return target;
}

function ownNameOf({ name }: { name: unknown }): string {
  const own = typeof name === 'string' ? name.replace(/^(bound )+/, '') : '';
  if (own !== '') return checkKey("the function's name", own);
  throw new TypeError(
    "statman: instrument(fn) needs a function that has a name; else give it one, as in instrument('load', fn)",
  );
}

function instrumentFunction(
  fn: Method,
  recipes: Recipe[],
  stem: string,
  isChosen: boolean,
): Method {
  // A constructor written as a function, as in older libraries and in code compiled to ES5.
  if (functionNamesOf(Object(fn.prototype) as object).length > 0) {
    warnOfNothing(
      `${stem}.prototype`,
      'instrument() wraps a constructor that is no class as it would any function; to measure its methods, give it the prototype instead',
    );
  }
  let wrapped = fn;
  for (const recipe of recipes) {
    const probe = new Probe(recipe, { member: stem, kind: 'method', static: false }, fn);
    wrapped = probe.wrap(wrapped);
    probe.name(stem, isChosen ? undefined : stem);
  }
  return wrapped;
}

function instrumentObject(given: object, recipes: Recipe[], stem: string): object {
  // A module's namespace and a frozen object both refuse new members.
  const target = Object.isExtensible(given) ? given : { ...given };
  const names = functionNamesOf(target);
  if (names.length === 0) {
    throw new TypeError(
      `statman: the object given to instrument() for ${quote(stem)} holds no function; if it has getters for them, give it { ...object }`,
    );
  }
  const members = names.map((member) => ({ member, kind: 'method' as const, static: false }));
  instrumentMethods(target, members, recipes, stem);
  // A compiled module has a getter for each name that it passes on from another.
  const isGetter = (name: string): boolean =>
    'get' in Object.getOwnPropertyDescriptor(target, name)!;
  const passedOn = '__esModule' in target ? Object.keys(target).find(isGetter) : undefined;
  if (passedOn !== undefined) {
    warnOfNothing(`${stem}.${passedOn}`, 'it is behind a getter; give instrument() { ...object }');
  }
  return target;
}

function functionNamesOf(holder: object): string[] {
  return Object.keys(holder).filter((name) => {
    const value: unknown = Object.getOwnPropertyDescriptor(holder, name)?.value;
    return (
      typeof value === 'function' &&
      !isClass(value) &&
      !(name === 'constructor' && isPrototype(holder))
    );
  });
}

/** Of a constructor that is no class, whatever that inherits from. */
function isPrototype(value: unknown): value is object {
  const owner: unknown = Object.getOwnPropertyDescriptor(Object(value), 'constructor')?.value;
  return typeof owner === 'function' && owner.prototype === value && !isClass(owner);
}

/** Of any realm. */
function isPlainObject(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Reflect.getPrototypeOf(value);
  return prototype === null || Reflect.getPrototypeOf(prototype) === null;
}
