export type Follow = (prototype: object) => void;

export function entryFile(): string {
  return process.getBuiltinModule('node:path').resolve(process.argv[1] ?? 'index.js');
}

/** Follows the classes of those CommonJS modules that are loaded, each known by its file. */
export function followLoaded(followers: readonly [file: RegExp, follow: Follow][]): void {
  // Node's own `require`, which no bundler rewrites.
  const { cache } = process.getBuiltinModule('node:module').createRequire(entryFile());
  for (const file of Object.keys(cache)) {
    const follow = followers.find(([pattern]) => pattern.test(file))?.[1];
    if (follow) followClasses(cache[file]?.exports, follow);
  }
}

/** The class that a module is, or those that it exports. */
export function followClasses(exports: unknown, follow: Follow): void {
  const values = typeof exports === 'function' ? [exports] : Object.values(exports ?? {});
  for (const value of values) {
    const { prototype } = (value ?? {}) as { prototype?: object };
    if (prototype) follow(prototype);
  }
}
