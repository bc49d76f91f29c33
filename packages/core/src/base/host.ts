import type Module from 'node:module';
import type * as Os from 'node:os';
import type * as PerfHooks from 'node:perf_hooks';
import type * as Util from 'node:util';
import type * as V8 from 'node:v8';
import type * as WorkerThreads from 'node:worker_threads';

// Core also loads in browsers and edge runtimes, so nothing of Node's is imported or assumed.

interface Builtins {
  'node:module': typeof Module;
  'node:os': typeof Os;
  'node:perf_hooks': typeof PerfHooks;
  'node:util': typeof Util;
  'node:v8': typeof V8;
  'node:worker_threads': typeof WorkerThreads;
}

type Permission = { name: 'env'; variable: string } | { name: 'sys'; kind: string };

interface Deno {
  readonly permissions?: { querySync?(permission: Permission): { state: string } };
}

const { process: anyProcess } = globalThis as { process?: Partial<NodeJS.Process> };

/** Next.js's edge runtime and Cloudflare's workerd have a `process`, but much of it throws. */
export const hostProcess =
  anyProcess?.versions?.node === undefined || 'WebSocketPair' in globalThis
    ? undefined
    : anyProcess;

const { Deno: deno } = globalThis as { Deno?: Deno };

export const isBun = hostProcess?.versions?.bun !== undefined;

/** False on Bun and Deno too, which have Node's modules but leave some of their figures at 0. */
export const isNode = hostProcess !== undefined && !isBun && !deno;

export const workerThreads = builtinModule('node:worker_threads');

/** One of Node's modules, where the runtime has it. */
export function builtinModule<Id extends keyof Builtins>(id: Id): Builtins[Id] | undefined {
  try {
    return hostProcess?.getBuiltinModule?.(id);
  } catch {
    return undefined;
  }
}

/** Without a permission, Deno throws, or stops the program to ask its user. */
export function isPermitted(permission: Permission): boolean {
  return (deno?.permissions?.querySync?.(permission).state ?? 'granted') === 'granted';
}

/**
 * Trimmed, as a secret read from a file often ends in a line break, and without the quotes that
 * `docker --env-file` leaves. A token keeps those: the other side may expect them. Empty is unset.
 */
export function environmentVariable(name: string): string | undefined {
  if (!isPermitted({ name: 'env', variable: name })) return undefined;
  const text = anyProcess?.env?.[name]?.trim() ?? '';
  return (name.endsWith('_TOKEN') ? text : unquoted(text).trim()) || undefined;
}

/** Without a pair of quotes that encloses all of it. */
export function unquoted(text: string): string {
  return /^("[^"]*"|'[^']*')$/.test(text) ? text.slice(1, -1) : text;
}

export const FLAG_SPELLINGS = '1, true, yes or on, or else 0, false, no or off';

/** How people write a boolean, in any case; `undefined` for anything else. */
export function parseFlag(text: string): boolean | undefined {
  if (/^(1|true|yes|on)$/i.test(text)) return true;
  return /^(0|false|no|off)$/i.test(text) ? false : undefined;
}

/** `environmentFlag`, for code that runs before warnings can be given. */
export function readFlag(
  name: string,
  warn: (code: string, message: string) => void,
): boolean | undefined {
  const text = environmentVariable(name);
  if (text === undefined) return undefined;
  const flag = parseFlag(text);
  if (flag === undefined)
    warn('STATMAN_VARIABLE', `${name} is ignored: it takes ${FLAG_SPELLINGS}`);
  return flag;
}

const SHARED = Symbol.for('statman.shared');

/**
 * One value for every copy of statman on this thread, such as those in a framework's bundles. The
 * name ends in a version, which changes with the value's shape.
 */
export function sharedByCopies<Value>(name: string, create: () => Value): Value {
  // In a Map, since Jest breaks the members of each global after a test file, while timers still run.
  const values = ((globalThis as { [SHARED]?: Map<string, unknown> })[SHARED] ??= new Map());
  if (!values.has(name)) values.set(name, create());
  return values.get(name) as Value;
}
