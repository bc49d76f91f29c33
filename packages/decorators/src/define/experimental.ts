import { quote } from '@statman/core/internal';
import type { Method } from '../functions';
import { canMeasure, nameOf, Probe, SYNC_ONLY, warnOfNothing, type Member } from '../probe';
import type { Recipe } from '../recipe';
import { wrapGotten } from './bound';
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
  const isStatic = typeof target === 'function';
  const given = Object(descriptor) as PropertyDescriptor;
  // The class keeps its method until all of the member's decorators have run.
  const declared: unknown = Object.getOwnPropertyDescriptor(target, member)?.value;
  const probes =
    typeof declared === 'function' && given.get !== undefined
      ? [wrapBound(recipe, given, { member, kind: 'method', static: isStatic }, declared as Method)]
      : wrapDescriptor(recipe, given, { member, static: isStatic });
  if (probes.length === 0) {
    throw new TypeError(
      `statman: under experimentalDecorators, ${decorator} cannot go on the field ${quote(String(member))}; make it a method, or wrap its function with instrument()`,
    );
  }
  for (const probe of probes) assign(probe, isStatic ? target : (target as object).constructor);
  return descriptor;
}

function wrapBound(
  recipe: Recipe,
  descriptor: PropertyDescriptor,
  member: Member,
  declared: Method,
): Probe {
  const probe = new Probe(recipe, member, declared);
  if (canMeasure(recipe, declared)) wrapGotten(probe, descriptor);
  else warnOfNothing(nameOf(member), `@${recipe.kind.name} ${SYNC_ONLY}`);
  return probe;
}

/** Wraps, in place, each function in a property descriptor. */
export function wrapDescriptor(
  recipe: Recipe,
  descriptor: object,
  member: Omit<Member, 'kind'>,
): Probe[] {
  const functions = descriptor as Record<string, Method>;
  return PARTS.filter(([part]) => typeof functions[part] === 'function').map(([part, kind]) => {
    const probe = new Probe(
      recipe,
      { member: member.member, kind, static: member.static },
      functions[part],
    );
    functions[part] = probe.wrap(functions[part]!);
    return probe;
  });
}
