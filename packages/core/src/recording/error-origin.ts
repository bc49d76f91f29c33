import { sharedByCopies } from '../base/host';
import { Existing } from '../promises/settle';
import { isObject } from './thrown';

/** Keeps an error's first source in a private field of the error, at a fraction of a WeakMap's cost. */
class Counted extends Existing {
  #source = '';

  static firstSource(error: object, source: string): string {
    return #source in error ? error.#source : (new Counted(error).#source = source);
  }
}

const counted = /* @__PURE__ */ sharedByCopies('error-origins.v2', () => Counted);

/** The source at which this very error was first counted, if that is not `source`. */
export function originOf(thrown: unknown, source: string): string | undefined {
  try {
    const first = isObject(thrown) ? counted.firstSource(thrown, source) : source;
    return first === source ? undefined : first;
  } catch {
    // Some engines give a frozen object no private field.
    return undefined;
  }
}
