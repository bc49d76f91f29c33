import { checkOptions, quote } from '@statman/core/internal';
import type { Method } from '../functions';
import { CallRate } from '../kinds/call-rate';
import { Runtime } from '../kinds/runtime';
import { canMeasure, Probe, type Member } from '../probe';
import { checkKey, type Recipe } from '../recipe';
import type { InstrumentedOptions } from '../types';
import { assign, claim, classNameOf, ownInstruments, type Class } from './classes';
import { checkWasCalled, recipesOf } from './decorator';

/**
 * Instruments every method that a class declares, static ones too. A method that has a decorator
 * of its own keeps that one in place of the same kind from here.
 */
export function Instrumented(
  options?: InstrumentedOptions,
): (target: Class, context?: { readonly kind: 'class' }) => void;
export function Instrumented(...given: unknown[]): (target: Class, context?: object) => void {
  checkWasCalled('Instrumented', given);
  const [options = {}] = given;
  checkOptions('@Instrumented', options, ['use', 'exclude', 'prefix']);
  const { use = [CallRate(), Runtime()], exclude = [], prefix } = options as InstrumentedOptions;
  const recipes = recipesOf('the option use', use);
  const stem = prefix === undefined ? undefined : checkKey('the prefix of @Instrumented', prefix);
  if (!Array.isArray(exclude)) {
    throw new TypeError(`statman: exclude must be an array of names, not ${quote(exclude)}`);
  }

  return (owner, context) => {
    const { kind, metadata } = (context ?? { kind: 'class' }) as Partial<ClassDecoratorContext>;
    if (kind !== 'class' || typeof owner !== 'function') {
      throw new TypeError(
        'statman: @Instrumented goes on a class; on a method, use @CallRate() or @Runtime()',
      );
    }
    const methods = methodsOf(owner);
    checkExcluded(exclude, methods, owner);
    claim(owner, metadata);
    for (const method of methods) {
      if (!exclude.includes(method.member)) instrumentMethod(owner, method, recipes, stem);
    }
  };
}

function methodsOf(owner: Class): Member[] {
  return [false, true].flatMap((isStatic) => {
    const holder = holderOf(owner, isStatic);
    const names = Reflect.ownKeys(holder).filter((name) => {
      const descriptor = Object.getOwnPropertyDescriptor(holder, name)!;
      // An enumerable static is a field, which may well hold a class.
      const isOther = isStatic ? descriptor.enumerable : name === 'constructor';
      return typeof descriptor.value === 'function' && !isOther;
    });
    return names.map((member) => ({ member, kind: 'method' as const, static: isStatic }));
  });
}

function holderOf(owner: Class, isStatic: boolean): object {
  return isStatic ? owner : (owner.prototype as object);
}

function checkExcluded(exclude: readonly unknown[], methods: Member[], owner: Class): void {
  for (const name of exclude) {
    if (methods.some(({ member }) => member === name)) continue;
    throw new TypeError(
      `statman: ${quote(classNameOf(owner))} declares no method ${quote(name)}; correct it in exclude, or take it out`,
    );
  }
}

function instrumentMethod(owner: Class, member: Member, recipes: Recipe[], prefix?: string): void {
  const holder = holderOf(owner, member.static);
  const own = ownInstruments(owner).filter(
    (info) => info.member === member.member && info.static === member.static,
  );
  let method = Reflect.get(holder, member.member) as Method;
  for (const recipe of recipes) {
    const isTaken = own.some(({ decorator }) => decorator === recipe.kind.name);
    if (isTaken || !canMeasure(recipe, method)) continue;
    const probe = new Probe(recipe, member);
    method = probe.wrap(method);
    assign(probe, owner, prefix);
  }
  Object.defineProperty(holder, member.member, { value: method });
}
