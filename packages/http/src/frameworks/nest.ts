import { follow } from '../intercept';
import { measurementOf } from '../measurement';

// NestJS catches what a route throws and answers by itself, so Express and Fastify never see it.

export interface NestApplication {
  getHttpAdapter(): { getInstance(): unknown };
}

interface Internals {
  readonly routesResolver?: {
    readonly routerExceptionsFilter?: { create?(instance: object, handler: () => void): object };
  };
}

interface ArgumentsHost {
  getArgByIndex(index: number): { readonly raw?: unknown } | undefined;
}

export function isNest(target: unknown): target is NestApplication {
  return typeof (target as Partial<NestApplication> | undefined)?.getHttpAdapter === 'function';
}

/** Reaches the class through an instance, which works in a bundle too. */
export function followNest(app: NestApplication): void {
  const handler = (app as Internals).routesResolver?.routerExceptionsFilter?.create?.({}, () => {});
  if (handler) followExceptions(Object.getPrototypeOf(handler) as object);
}

/** For the class `ExceptionsHandler`, which gets each exception before the application's filters. */
export function followExceptions(prototype: object): void {
  follow(prototype, 'next', (next) => {
    return function (...args) {
      const response = (args[1] as Partial<ArgumentsHost> | undefined)?.getArgByIndex?.(1);
      (measurementOf(response) ?? measurementOf(response?.raw))?.noteThrown(args[0]);
      return next.apply(this, args);
    };
  });
}
