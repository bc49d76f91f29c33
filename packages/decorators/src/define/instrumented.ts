import { checkOptions, quote } from '@statman/core/internal';
import type { Method } from '../functions';
import { CallRate } from '../kinds/call-rate';
import { Runtime } from '../kinds/runtime';
import { callerOf } from '../origins';
import { canMeasure, Probe, SYNC_ONLY, warnOfNothing, type Member } from '../probe';
import { checkKey, type Recipe } from '../recipe';
import type { InstrumentedOptions } from '../types';
import { wasMethod, wrapGotten } from './bound';
import { assign, claim, classNameOf, lineageOf, ownInstruments, type Class } from './classes';
import { checkWasCalled, recipesOf } from './decorator';
import { addFinisher, isElementDescriptor } from './descriptor-style';

/**
 * Instruments every method that a class declares, static ones too. A method that has a decorator
 * of its own keeps that one in place of the same kind from here.
 */
export function Instrumented(
  options?: InstrumentedOptions,
): (target: Class, context?: { readonly kind: 'class' }) => void;
export function Instrumented(...given: unknown[]): (target: Class, context?: object) => unknown {
  checkWasCalled('Instrumented', given);
  const [options = {}] = given;
  checkOptions('@Instrumented', options, ['use', 'exclude', 'prefix']);
  const { use = [CallRate(), Runtime()], exclude = [], prefix } = options as InstrumentedOptions;
  const recipes = recipesOf('the option use', use, callerOf(Instrumented));
  const stem = prefix === undefined ? undefined : checkKey('the prefix of @Instrumented', prefix);
  if (!Array.isArray(exclude)) {
    throw new TypeError(`statman: exclude must be an array of names, not ${quote(exclude)}`);
  }

  const finish = (owner: Class, metadata?: object): void => {
    checkExcluded(exclude, owner);
    claim(owner, metadata);
    instrumentClass(owner, recipes, stem, exclude);
  };
  return (owner: unknown, context) => {
    const { kind, metadata } = (context ?? { kind: 'class' }) as Partial<ClassDecoratorContext>;
    if (isElementDescriptor(owner) && owner.kind === 'class') return addFinisher(owner, finish);
    if (kind !== 'class' || typeof owner !== 'function') {
      throw new TypeError(
        'statman: @Instrumented goes on a class; on a method, use @CallRate() or @Runtime()',
      );
    }
    finish(owner, metadata);
    return undefined;
  };
}

export function instrumentClass(
  owner: Class,
  recipes: Recipe[],
  prefix: string | undefined,
  exclude: readonly unknown[] = [],
): void {
  const methods = methodsOf(owner).filter(({ member }) => !exclude.includes(member));
  if (methods.length === 0) warnOfNothing(prefix ?? classNameOf(owner), whyNoMethods(owner));
  else instrumentMethods(owner, methods, recipes, prefix);
}

function whyNoMethods(owner: Class): string {
  if (methodsOf(owner).length > 0) return 'exclude names all of its methods; take one out';
  const problem =
    'its class declares no public method; for a field that holds a function, decorate the field or wrap the function with instrument()';
  const parent = lineageOf(owner).find((one) => methodsOf(one).length > 0);
  if (!parent) return problem;
  return `${problem}; for the methods of ${quote(classNameOf(parent))}, override them, or instrument that class, which Object.getPrototypeOf() leads to`;
}

function methodsOf(owner: Class): Member[] {
  return [false, true].flatMap((isStatic) => {
    const holder = holderOf(owner, isStatic);
    const names = Reflect.ownKeys(holder).filter((name) => {
      const descriptor = Object.getOwnPropertyDescriptor(holder, name)!;
      // An enumerable static is a field, which may well hold a class.
      const isOther = isStatic ? descriptor.enumerable : name === 'constructor';
      const isMethod = typeof descriptor.value === 'function' || wasMethod(owner, name, descriptor);
      return isMethod && !isOther;
    });
    return names.map((member) => ({ member, kind: 'method' as const, static: isStatic }));
  });
}

function holderOf(owner: Class, isStatic: boolean): object {
  return isStatic ? owner : (owner.prototype as object);
}

function checkExcluded(exclude: readonly unknown[], owner: Class): void {
  const methods = methodsOf(owner);
  for (const name of exclude) {
    if (methods.some(({ member }) => member === name)) continue;
    throw new TypeError(
      `statman: ${quote(classNameOf(owner))} declares no method ${quote(name)}; correct it in exclude, or take it out`,
    );
  }
}

/** Wraps members of a class, or of a plain object, in place. It warns if that measures nothing. */
export function instrumentMethods(
  owner: object,
  members: Member[],
  recipes: Recipe[],
  prefix: string | undefined,
): void {
  const before = ownInstruments(owner);
  for (const member of members) instrumentMethod(owner, member, recipes, prefix);
  if (ownInstruments(owner).length > before.length) return;
  const subject = prefix ?? classNameOf(owner as Class);
  const taken = before.filter((info) => recipes.some(({ kind }) => kind.name === info.decorator));
  if (taken.length === 0) {
    warnOfNothing(subject, `@${recipes[0]!.kind.name} ${SYNC_ONLY}`);
  } else if (prefix !== undefined && !taken.some(({ key }) => key.startsWith(`${prefix}.`))) {
    const key = quote(taken[0]!.key);
    warnOfNothing(subject, `its methods have other keys already, such as ${key}; use those`);
  }
}

/** Gives a method each kind of decorator that it does not have yet. */
function instrumentMethod(
  owner: object,
  member: Member,
  recipes: Recipe[],
  prefix: string | undefined,
): void {
  const own = ownInstruments(owner).filter(
    (info) => info.member === member.member && info.static === member.static,
  );
  const holder = typeof owner === 'function' ? holderOf(owner, member.static) : owner;
  const descriptor = Object.getOwnPropertyDescriptor(holder, member.member)!;
  for (const recipe of recipes) {
    const method = descriptor.value as Method | undefined;
    const isTaken = own.some(({ decorator }) => decorator === recipe.kind.name);
    if (isTaken || (method && !canMeasure(recipe, method))) continue;
    const probe = new Probe(recipe, member, method);
    if (method) descriptor.value = probe.wrap(method);
    else wrapGotten(probe, descriptor);
    assign(probe, owner, prefix);
  }
  Object.defineProperty(holder, member.member, descriptor);
}
