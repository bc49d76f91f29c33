import type { Server } from 'node:net';
import { attempt } from '@statman/core/internal';
import { entryFile, followClasses, followLoaded, type Follow } from '../modules';
import { followApp, followLayers, isExpress } from './express/app';
import { followRouterErrors } from './express/errors';
import { followRouters } from './hono';
import { followKoa } from './koa';
import { followExceptions } from './nest';

// Finds the frameworks behind a server among the modules that the application has loaded, and loads
// none itself. It needs no loader hook, which would slow every import and can clash with others.

const Module = () => process.getBuiltinModule('node:module');

/** A CommonJS module is in the cache even where it was imported. Express and Koa are always that. */
const FOLLOWERS: readonly [file: RegExp, follow: Follow][] = [
  [/[\\/](router[\\/]lib|lib[\\/]router)[\\/]layer\.js$/, followLayers],
  [/[\\/]node_modules[\\/]router[\\/]index\.js$/, followRouterErrors],
  // Express 4's routers inherit from the function itself.
  [
    /[\\/]express[^\\/]*[\\/]lib[\\/]router[\\/]index\.js$/,
    (made) => followRouterErrors(made.constructor),
  ],
  [/[\\/]@nestjs[\\/]core[\\/]exceptions[\\/]exceptions-handler\.js$/, followExceptions],
  [/[\\/]koa[^\\/]*[\\/]lib[\\/]application\.js$/, followKoa],
  [/[\\/]hono[\\/].*[\\/](smart|pattern)-router[\\/]router\.js$/, followRouters],
];

/** ES modules, each by its path from the file that `require` would give for its package. */
const IMPORTED: readonly [name: string, file: string, follow: Follow][] = [
  ['hono', '../../router/smart-router/router.js', followRouters],
  ['hono', '../../router/pattern-router/router.js', followRouters],
  ['@nestjs/core', '../exceptions/exceptions-handler.js', followExceptions],
];

/** Call it as the server's first request comes. */
export function followFrameworks(server: Server): void {
  // The cache does not show a bundled Express.
  (server.listeners('request') as unknown[]).filter(isExpress).forEach(followApp);
  const path = process.getBuiltinModule('node:path');
  followLoaded(FOLLOWERS);
  const entry = entryFile();
  const { resolve } = Module().createRequire(entry);
  // Resolving follows links, and adds what `node .` or `node app` leaves out.
  const paths = [attempt(() => resolve(entry)) ?? entry, process.cwd()];
  for (const [name, file, follow] of IMPORTED) {
    const main = attempt(() => resolve(name, { paths }));
    if (main) followClasses(exportsIfImported(path.join(main, file)), follow);
  }
}

/**
 * Nothing lists the ES modules that are loaded. But `require` of one looks among them before it
 * compiles the source, so a source that cannot compile gives the loaded module or nothing.
 */
function exportsIfImported(file: string): unknown {
  const probe = new (Module())(file) as NodeJS.Module & { _compile(...args: string[]): void };
  attempt(() => probe._compile('export !', file, 'module'));
  return probe.exports;
}
