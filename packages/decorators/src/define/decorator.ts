import { quote } from '@statman/core/internal';
import { parseRecipe, type Kind, type Recipe } from '../recipe';
import type { MetricDecorator } from '../types';
import { decorateExperimental } from './experimental';
import { decorateStandard, type StandardContext } from './standard';

const recipes = new WeakMap<object, Recipe>();

/** Makes a decorator for both standards from the arguments that its factory was given. */
export function createDecorator<Series>(kind: Kind<Series>, given: unknown[]): MetricDecorator {
  checkWasCalled(kind.name, given);
  const recipe = parseRecipe(kind, given[0]) as Recipe;
  const decorator = (target: unknown, context: unknown, descriptor?: unknown) => {
    const isStandard = typeof context === 'object' && context !== null;
    if (
      isStandard ? (context as DecoratorContext).kind === 'class' : isClass(context, descriptor)
    ) {
      throw new TypeError(
        `statman: @${kind.name} goes on a method; for a whole class, use @Instrumented({ use: [${kind.name}()] }), and for a function, instrument()`,
      );
    }
    return isStandard
      ? decorateStandard(recipe, target, context as StandardContext)
      : decorateExperimental(recipe, target, context as string | symbol, descriptor);
  };
  recipes.set(decorator, recipe);
  return decorator;
}

function isClass(name: unknown, descriptor: unknown): boolean {
  return name === undefined && descriptor === undefined;
}

/** A factory that is used as the decorator gets a class, or more than one argument. */
export function checkWasCalled(name: string, given: unknown[]): void {
  if (given.length > 1 || typeof given[0] === 'function') {
    throw new TypeError(
      `statman: write @${name}() with parentheses, and at most an object of options in them`,
    );
  }
}

/** What is behind a list of decorators such as `[CallRate(), Runtime()]`, innermost first. */
export function recipesOf(owner: string, decorators: unknown): Recipe[] {
  const found = Array.isArray(decorators)
    ? decorators.map((one) => recipes.get(one as object))
    : [];
  if (found.length > 0 && found.every((recipe) => recipe !== undefined)) return found.reverse();
  throw new TypeError(
    `statman: ${owner} takes an array of statman's decorators, such as [CallRate(), Runtime()], not ${quote(decorators)}`,
  );
}
