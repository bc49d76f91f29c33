import { hostProcess } from '../base/host';
import { DISABLED, DROPPED } from '../memory/layout';
import { i32, i64, thread } from '../memory/memory';

/** Bad keys can be endless; the log they cause must not be. */
const MAX_WARNINGS = 200;

/**
 * Warns once per thread about each `subject` under each `code`. The message is built only then.
 * Never throws.
 */
export function warnOnce(code: string, subject: string, message: () => string): void {
  const { warned } = thread;
  const id = `${code} ${subject}`;
  if (warned.size >= MAX_WARNINGS || warned.has(id)) return;
  warned.add(id);
  try {
    const warning = Object.assign(new Error(message()), { name: 'StatmanWarning', code });
    if (thread.onWarning) thread.onWarning(warning);
    else if (hostProcess?.emitWarning) hostProcess.emitWarning(warning);
    else console.warn(`${warning.name}: ${warning.message}`);
  } catch {
    // A failing warning handler has nowhere left to be reported.
  }
}

/** Counts one value in `statman.dropped`, and warns as `warnOnce` does, unless recording is off. */
export function drop(code: string, subject: string, message: () => string): void {
  if (i32[DISABLED] !== 0) return;
  Atomics.add(i64, DROPPED, 1n);
  warnOnce(code, subject, () => `${message()}; such values are counted in statman.dropped`);
}
