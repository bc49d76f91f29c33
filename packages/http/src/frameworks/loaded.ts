import type { Server } from 'node:net';
import { followApp, followLayers, isExpress } from './express/app';
import { followRouters } from './hono';
import { followKoa } from './koa';

// Finds the frameworks behind a server among the modules that the application has loaded, and loads
// none itself. It needs no loader hook, which would slow every import and can clash with others.

type Follow = (prototype: object) => void;

const Module = () => process.getBuiltinModule('node:module');

/** A CommonJS module is in the cache even where it was imported. Express and Koa are always that. */
const FOLLOWERS: readonly [file: RegExp, follow: Follow][] = [
  [/[\\/](router[\\/]lib|lib[\\/]router)[\\/]layer\.js$/, followLayers],
  [/[\\/]koa[^\\/]*[\\/]lib[\\/]application\.js$/, followKoa],
  [/[\\/]hono[\\/].*[\\/](smart|pattern)-router[\\/]router\.js$/, followRouters],
];

/** The ES modules of the routers that Hono's presets use, from its CommonJS entry. */
const HONO_ROUTERS = [
  '../../router/smart-router/router.js',
  '../../router/pattern-router/router.js',
];

/** Call it as the server's first request comes. */
export function followFrameworks(server: Server): void {
  // The cache does not show a bundled Express.
  (server.listeners('request') as unknown[]).filter(isExpress).forEach(followApp);
  const path = process.getBuiltinModule('node:path');
  const entry = path.resolve(process.argv[1] ?? 'index.js');
  // Node's own `require`, which no bundler rewrites.
  const { cache, resolve } = Module().createRequire(entry);
  for (const file of Object.keys(cache)) {
    const follow = FOLLOWERS.find(([pattern]) => pattern.test(file))?.[1];
    if (follow) followClasses(cache[file]?.exports, follow);
  }
  // Resolving follows links, and adds what `node .` or `node app` leaves out.
  const paths = [attempt(() => resolve(entry)) ?? entry, process.cwd()];
  const hono = attempt(() => resolve('hono', { paths }));
  if (hono === undefined) return;
  for (const router of HONO_ROUTERS) {
    followClasses(exportsIfImported(path.join(hono, router)), followRouters);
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

/** The class that a module is, or those that it exports. */
function followClasses(exports: unknown, follow: Follow): void {
  const values = typeof exports === 'function' ? [exports] : Object.values(exports ?? {});
  for (const value of values) {
    const { prototype } = (value ?? {}) as { prototype?: object };
    if (prototype) follow(prototype);
  }
}

function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
