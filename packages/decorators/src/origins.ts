import { resetCount } from '@statman/core/internal/recording';
import { attempt, sharedByCopies } from '@statman/core/internal';

// Tells a method that is loaded again from another method that has come by the same key.

/** A frame of V8's stack. Each method does its work only when it is called. */
export interface StackSite {
  getScriptNameOrSourceURL?(): string | null;
  getScriptHash?(): string;
  getLineNumber(): number;
  getColumnNumber(): number;
}

export interface Origin {
  /** Where the decorator was written; unknown in other engines. */
  readonly site: StackSite | undefined;
  /** The member's name and source. */
  readonly text: string;
}

/** Keys can be made up at run time, and each origin keeps a stack frame in memory. */
const MAX_KEYS = 50_000;
const MAX_ORIGINS_PER_KEY = 256;

/** Where package managers and frameworks put copies of one module, such as `.next`. */
const FOLDER_OF_COPIES = /\/(node_modules|\.\w+)\//;

const known = sharedByCopies('origins.v1', () => ({
  resets: resetCount(),
  byKey: new Map<string, Origin[]>(),
}));

/** The place from which `callee`, a function that is running, was called. */
export function callerOf(callee: (...args: never[]) => unknown): StackSite | undefined {
  // eslint-disable-next-line @typescript-eslint/unbound-method
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: unknown } = {};
  try {
    Object.assign(Error, {
      prepareStackTrace: (_: Error, sites: StackSite[]) => sites,
      stackTraceLimit: 1,
    });
    Error.captureStackTrace(holder, callee);
    return Array.isArray(holder.stack) ? (holder.stack[0] as StackSite | undefined) : undefined;
  } catch {
    return undefined;
  } finally {
    Reflect.set(Error, 'prepareStackTrace', prepareStackTrace);
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }
}

/** Notes that a method records to `id`, and tells who has done so before: it, only others, or nobody. */
export function noteOrigin(id: string, origin: Origin): 'itself' | 'others' | 'nobody' {
  if (known.resets !== resetCount()) known.byKey.clear();
  known.resets = resetCount();
  const earlier = known.byKey.get(id) ?? [];
  const same = earlier.filter((other) => isSameMethod(origin, other));
  // A copy in another file stays, since that file may be edited too.
  const kept = earlier.filter((other) => !same.includes(other) || fileOf(other) !== fileOf(origin));
  if (known.byKey.size < MAX_KEYS)
    known.byKey.set(id, [...kept, origin].slice(-MAX_ORIGINS_PER_KEY));
  if (same.length > 0) return 'itself';
  return earlier.length > 0 ? 'others' : 'nobody';
}

function isSameMethod(a: Origin, b: Origin): boolean {
  const [file, otherFile] = [fileOf(a), fileOf(b)];
  const isSameText = a.text === b.text;
  if (!a.site || !b.site || !file || !otherFile) return isSameText;
  if (file !== otherFile) return isSameText && FOLDER_OF_COPIES.test(file);
  if (isSameText && positionOf(a.site) === positionOf(b.site)) return true;
  // One file with two contents has been edited. One content has two methods.
  return a.site.getScriptHash?.() !== b.site.getScriptHash?.();
}

/** One spelling for a path and for the URL, with a query, by which a module is loaded again. */
function fileOf({ site }: Origin): string | undefined {
  return site
    ?.getScriptNameOrSourceURL?.()
    ?.replace(/^file:\/+|^\/|\?.*/g, '')
    .replace(/(%[\da-f]{2})+|\\/gi, (part) => (part === '\\' ? '/' : decoded(part)));
}

function decoded(escapes: string): string {
  return attempt(() => decodeURIComponent(escapes)) ?? escapes;
}

function positionOf(site: StackSite): string {
  return `${site.getLineNumber()}:${site.getColumnNumber()}`;
}
