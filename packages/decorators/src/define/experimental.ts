import { quote } from '@statman/core/internal';
import type { Method } from '../functions';
import { Probe } from '../probe';
import type { Recipe } from '../recipe';
import { assign } from './classes';

/** The parts of a property descriptor that can hold a function, and what each is then. */
const PARTS = [
  ['value', 'method'],
  ['get', 'getter'],
  ['set', 'setter'],
] as const;

/** Changes the descriptor in place, as helpers that combine decorators ignore what one returns. */
export function decorateExperimental(
  recipe: Recipe,
  target: unknown,
  name: string | symbol | number,
  descriptor: unknown,
): unknown {
  const decorator = `@${recipe.kind.name}`;
  if (typeof descriptor === 'number') {
    throw new TypeError(`statman: ${decorator} cannot go on a parameter; put it on the method`);
  }
  const member = typeof name === 'number' ? String(name) : name;
  const functions = Object(descriptor) as Record<string, unknown>;
  const parts = PARTS.filter(([part]) => typeof functions[part] === 'function');
  if (parts.length === 0) {
    throw new TypeError(
      `statman: under experimentalDecorators, ${decorator} cannot go on the field ${quote(String(member))}; make it a method, or wrap its function with instrument()`,
    );
  }
  const isStatic = typeof target === 'function';
  const owner = isStatic ? target : (target as object).constructor;
  for (const [part, kind] of parts) {
    const probe = new Probe(recipe, { member, kind, static: isStatic });
    functions[part] = probe.wrap(functions[part] as Method);
    assign(probe, owner);
  }
  return descriptor;
}
