import { quote, sharedByCopies } from '@statman/core/internal';
import { callerOf, type StackSite } from '../origins';
import { parseRecipe, type DecoratorKind, type Recipe } from '../recipe';
import type { MetricDecorator } from '../types';
import { decorateElement, isElementDescriptor } from './descriptor-style';
import { decorateExperimental } from './experimental';
import { decorateStandard, type StandardContext } from './standard';

const recipes = sharedByCopies('recipes.v1', () => new WeakMap<object, Recipe>());

/** Makes a decorator for every style from the arguments that its `factory` was given. */
export function createDecorator<Series>(
  kind: DecoratorKind<Series>,
  factory: () => unknown,
  given: unknown[],
): MetricDecorator {
  checkWasCalled(kind.name, given);
  const recipe = parseRecipe(kind, callerOf(factory), given[0]) as Recipe;
  const decorator = (target: unknown, context: unknown, descriptor?: unknown) => {
    if (isElementDescriptor(target)) {
      if (target.kind !== 'class') return decorateElement(recipe, target);
    } else if (typeof context === 'object' && context !== null) {
      const isOnClass = (context as DecoratorContext).kind === 'class';
      if (!isOnClass) return decorateStandard(recipe, target, context as StandardContext);
    } else if (context !== undefined || descriptor !== undefined) {
      return decorateExperimental(recipe, target, context as string | symbol, descriptor);
    }
    throw new TypeError(
      `statman: @${kind.name} goes on a method; for a whole class, use @Instrumented({ use: [${kind.name}()] }), and for a function, instrument()`,
    );
  };
  recipes.set(decorator, recipe);
  return decorator;
}

/** A factory that is used as the decorator gets a class, a descriptor, or more than one argument. */
export function checkWasCalled(name: string, given: unknown[]): void {
  if (given.length > 1 || typeof given[0] === 'function' || isElementDescriptor(given[0])) {
    throw new TypeError(
      `statman: write @${name}() with parentheses, and at most an object of options in them`,
    );
  }
}

/** What is behind decorators such as `[CallRate(), Runtime()]`, innermost first, as used at `site`. */
export function recipesOf(
  owner: string,
  decorators: unknown,
  site: StackSite | undefined,
): Recipe[] {
  const found = Array.isArray(decorators)
    ? decorators.map((one) => recipes.get(one as object))
    : [];
  if (found.length > 0 && found.every((recipe) => recipe !== undefined)) {
    return found.reverse().map((recipe) => ({ ...recipe, site }));
  }
  throw new TypeError(
    `statman: ${owner} takes an array of statman's decorators, such as [CallRate(), Runtime()], not ${quote(decorators)}`,
  );
}
