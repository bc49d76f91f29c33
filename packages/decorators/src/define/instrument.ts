import type { Key } from '@statman/core';
import { quote } from '@statman/core/internal';
import type { Method } from '../functions';
import { CallRate } from '../kinds/call-rate';
import { Runtime } from '../kinds/runtime';
import { Probe } from '../probe';
import { checkKey } from '../recipe';
import type { AnyMember, MetricDecorator } from '../types';
import { recipesOf } from './decorator';

/**
 * Wraps a plain function as the decorators in `use` would a method. By default it counts calls as
 * `<prefix>.calls` and times them as `<prefix>.runtime`.
 */
export function instrument<Fn extends (...args: AnyMember[]) => unknown>(
  prefix: Key,
  fn: Fn,
  use: readonly MetricDecorator<Fn>[] = [CallRate(), Runtime()],
): Fn {
  const stem = checkKey('the first argument of instrument(prefix, fn)', prefix);
  if (typeof fn !== 'function') {
    throw new TypeError(`statman: instrument(prefix, fn) takes a function, not ${quote(fn)}`);
  }
  // Only a class, or a built-in constructor, has a prototype that cannot be replaced.
  if (
    Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false &&
    !Object.isFrozen(fn)
  ) {
    throw new TypeError('statman: instrument() cannot wrap a class; use @Instrumented() on it');
  }
  let wrapped = fn as unknown as Method;
  for (const recipe of recipesOf('instrument()', use)) {
    const probe = new Probe(recipe, { member: stem, kind: 'method', static: false });
    wrapped = probe.wrap(wrapped);
    probe.name(stem);
  }
  return wrapped as unknown as Fn;
}
