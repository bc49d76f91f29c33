import { standInOf } from './withheld';

// Anything can be thrown. Its members are read, but none of its methods is called.

/** Such as `ECONNRESET`, `23505`, `auth/user-not-found` or `NotFound`. */
const NAME = /^[\p{L}\d_$.:/-]{1,64}$/u;
/** What makes a text one of many, and perhaps personal: an id, an address, a path or a URL. */
const PARTICULAR = /\d{7}|[\da-f]{8}-|[\da-f]{16}|\d\.\d+\.\d|^\/|\/\//i;

/** These say less than the error that they were caused by. */
const WRAPPERS = ['Error', 'TypeError', 'Object'];
const MAX_DEPTH = 5;

/** `undefined` if there is none, or its getter throws. */
export function memberOf(thrown: unknown, name: string): unknown {
  try {
    return isObject(thrown) ? (thrown as Record<string, unknown>)[name] : undefined;
  } catch {
    return undefined;
  }
}

export function isObject(value: unknown): value is object {
  return (typeof value === 'object' && value !== null) || typeof value === 'function';
}

/** The type under which a failure is counted: that of the inner error, if this one only wraps it. */
export function typeOfFailure(thrown: unknown, depth = 0): string {
  const code = codeOf(thrown);
  if (code !== undefined) return code;
  const name = classOf(thrown);
  const isWrapper =
    name === 'AggregateError' ? !memberOf(thrown, 'message') : WRAPPERS.includes(name);
  const inner = isWrapper && depth < MAX_DEPTH ? innerErrorOf(thrown) : undefined;
  const type = isObject(inner) ? typeOfFailure(inner, depth + 1) : name;
  return type === 'Object' ? name : type;
}

/** Its code, else its class's name. */
export function ownTypeOf(thrown: unknown): string {
  return codeOf(thrown) ?? classOf(thrown);
}

/** Its cause, the `error` of a result such as `{ ok: false, error }`, or an aggregate's first. */
export function innerErrorOf(thrown: unknown): unknown {
  return (
    memberOf(thrown, 'cause') ??
    memberOf(thrown, 'error') ??
    memberOf(memberOf(thrown, 'errors'), '0')
  );
}

function codeOf(thrown: unknown): string | undefined {
  const code: unknown = memberOf(thrown, 'code') ?? standInOf(thrown)?.code;
  if (typeof code === 'string') return NAME.test(code) && !PARTICULAR.test(code) ? code : undefined;
  if (!Number.isInteger(code) || Math.abs(code as number) >= 1e6) return undefined;
  // Its code is a relic, such as 23 for what its name calls a TimeoutError.
  return constructorNameOf(thrown) === 'DOMException' ? undefined : String(code);
}

function classOf(thrown: unknown): string {
  if (thrown === undefined) return 'unknown';
  if (typeof thrown !== 'object' || thrown === null)
    return thrown === null ? 'null' : typeof thrown;
  const className = constructorNameOf(thrown);
  // A minifier's name changes with each build, and these two classes serve many kinds of error.
  if (className.length <= 2 || className === 'Error' || className === 'DOMException') {
    const name = memberOf(thrown, 'name');
    if (name !== 'Error' && isName(name)) return name;
    if (className === 'Error' || (className === '' && name === 'Error')) return 'Error';
  }
  return isName(className) ? className : 'Object';
}

function constructorNameOf(thrown: unknown): string {
  const name = memberOf(memberOf(thrown, 'constructor'), 'name');
  return typeof name === 'string' ? name : '';
}

function isName(text: unknown): text is string {
  return typeof text === 'string' && NAME.test(text);
}
