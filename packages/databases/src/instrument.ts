import { checkOptions, quote, warnOnce } from '@statman/core/internal';
import { DRIVERS } from './drivers';
import { watchLoading } from './loading';
import { knownVersions, patch, shared } from './patch';

/** Drivers that statman cannot see being loaded, as in a bundle. Each is the whole module. */
export interface DatabaseModules {
  readonly pg?: object | undefined;
  /** `mysql2` itself, even if the application uses `mysql2/promise`. */
  readonly mysql2?: object | undefined;
  readonly ioredis?: object | undefined;
  /** `redis` or `@redis/client`. */
  readonly redis?: object | undefined;
  readonly knex?: object | undefined;
}

export interface DatabaseInstrumentation {
  /** Measures no further operations, unless another call still wants them. */
  stop(): void;
}

/**
 * Records this thread's queries and connection pools in pg, mysql2, ioredis, node-redis and Knex,
 * whether those are loaded before or after the call. It loads no driver itself. However often it is
 * called, an operation is counted once.
 */
export function instrumentDatabases(modules: DatabaseModules = {}): DatabaseInstrumentation {
  const names = DRIVERS.map(({ name }) => name);
  checkOptions('instrumentDatabases', modules, names);
  const given = DRIVERS.filter(({ name }) => modules[name] !== undefined);
  for (const { name } of given) {
    if (Object(modules[name]) === modules[name]) continue;
    throw new TypeError(`statman: ${name} must be the module itself, not ${quote(modules[name])}`);
  }
  // First, as only this way tells a driver's version.
  let stopWatching: (() => void) | undefined = watchLoading();
  for (const driver of given) {
    const { name } = driver;
    const module = modules[name] as { default?: unknown };
    if (patch(driver, module.default) || patch(driver, module)) continue;
    warnOnce('STATMAN_DATABASES', name, () => {
      return `${name} is not measured: instrumentDatabases needs what import * as ${name} from '${name}' gives, in ${knownVersions(driver)}`;
    });
  }
  shared.users++;
  return {
    stop() {
      if (!stopWatching) return;
      shared.users--;
      stopWatching();
      stopWatching = undefined;
    },
  };
}
