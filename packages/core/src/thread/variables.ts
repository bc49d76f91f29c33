import { environmentVariable, readFlag } from '../base/host';
import { warnOnce } from './warnings';

/** A boolean variable. One that is unset, or has an unknown value, is `undefined`. */
export function environmentFlag(name: string): boolean | undefined {
  return readFlag(name, (code, message) => warnOnce(code, message, () => message));
}

/** A variable after a check, whose error then names the variable. */
export function checkedVariable<Value>(
  name: string,
  check: (name: string, text: string) => Value,
): Value | undefined {
  const text = environmentVariable(name);
  return text === undefined ? undefined : check(name, text);
}
