import { quote, quoteError } from '../base/checks';
import { LIMITS, OVERFLOW } from '../base/limits';
import * as L from '../memory/layout';
import { i32, thread } from '../memory/memory';
import { now } from '../thread/clock';
import { environmentFlag } from '../thread/variables';
import { warnOnce } from '../thread/warnings';
import { attachSoon } from './attach';
import { counter } from './declare';
import { describeError, type ErrorSample } from './error-sample';
import type { Counter } from './handles';
import { originOf } from './error-origin';
import { typeOfFailure } from './thrown';

const KEY = 'statman.errors';

// For each thread.
const MAX_TYPES_PER_SOURCE = 50;
const MAX_KINDS = 2000;

/** A kind's first failures are all sampled, and then one in each `SAMPLE_INTERVAL` ms. */
const FIRST_SAMPLES = 3;
const SAMPLE_INTERVAL = 5000;
/** For each thread. Half of them are kept for kinds that have had no sample. */
const SAMPLES_PER_SECOND = 100;

/** The failures of one type at one source. */
interface Kind {
  readonly source: string;
  readonly type: string;
  readonly count: Counter;
  samples: number;
  sampledAt: number;
}

/** By source, then by type. */
const kinds = /* @__PURE__ */ new Map<string, Map<string, Kind>>();
let kindCount = 0;
let resets = 0;
const budget = { second: 0, spent: 0 };
/** Set while an error's getters may run, since one of them may call a method that fails. */
let isReading = false;

/** Counts a failure of a method's key or a route by its type, and samples a few. Never throws. */
export function countFailure(source: string, thrown: unknown): void {
  if (i32[L.DISABLED] !== 0) return;
  const isNested = isReading;
  isReading = true;
  try {
    const kind = kindOf(source, typeOfFailure(isNested ? undefined : thrown));
    kind.count.inc();
    if (isNested || i32[L.NO_ERROR_SAMPLES] === 1) return;
    const origin = originOf(thrown, source);
    if (takeTurn(kind) && !isSwitchedOffLate()) sample(kind, thrown, origin);
  } catch (error) {
    warnOnce('STATMAN_BAD_KEY', KEY, () => `a failure is not in ${KEY}: ${quoteError(error)}`);
  } finally {
    isReading = isNested;
  }
}

/** The variable guards personal data, so it counts even if dotenv sets it after statman has loaded. */
function isSwitchedOffLate(): boolean {
  if (i32[L.NO_ERROR_SAMPLES] === 0 && environmentFlag('STATMAN_ERROR_SAMPLES') === false) {
    i32[L.NO_ERROR_SAMPLES] = 1;
  }
  return i32[L.NO_ERROR_SAMPLES] === 1;
}

function kindOf(source: string, type: string): Kind {
  if (resets !== i32[L.RESETS]) {
    resets = i32[L.RESETS]!;
    kinds.clear();
    kindCount = budget.spent = 0;
  }
  const types = kinds.get(source);
  const known = types?.get(type);
  if (known) return known;
  const isFull = kindCount >= MAX_KINDS || source.length > LIMITS.labelValueLength;
  if (type !== OVERFLOW && (isFull || (types?.size ?? 0) >= MAX_TYPES_PER_SOURCE)) {
    warnOnce('STATMAN_OVERFLOW', KEY, () => {
      return `there are too many kinds of error, so further ones, such as ${quote(type)} at ${quote(source)}, are counted as ${OVERFLOW}; keep ids out of an error's code`;
    });
    return kindOf(types || !isFull ? source : OVERFLOW, OVERFLOW);
  }
  const count = counter(KEY, {
    labels: ['source', 'type'],
    description: 'Failures of methods and routes, by the type of their error',
  }).with({ source, type });
  const kind = { source, type, count, samples: 0, sampledAt: 0 };
  kinds.set(source, (types ?? new Map<string, Kind>()).set(type, kind));
  kindCount++;
  return kind;
}

/** Whether to sample this failure. */
function takeTurn(kind: Kind): boolean {
  const time = now();
  if (kind.samples >= FIRST_SAMPLES && time - kind.sampledAt < SAMPLE_INTERVAL) return false;
  const second = Math.floor(time / 1000);
  if (budget.second !== second) Object.assign(budget, { second, spent: 0 });
  if (budget.spent >= SAMPLES_PER_SECOND / (kind.samples === 0 ? 1 : 2)) return false;
  budget.spent++;
  kind.samples++;
  kind.sampledAt = time;
  return true;
}

/**
 * V8 writes the name and message into a stack when that is first read. So the error is described
 * only once its handlers have had the chance to change them.
 */
function sample({ source, type }: Kind, thrown: unknown, origin?: string): void {
  const traceId = thread.sampler?.ask()?.trace_id?.slice(0, LIMITS.keyLength);
  attachSoon('error', (): ErrorSample => ({
    source,
    ...describeError(thrown),
    type,
    ...(traceId !== undefined && { traceId }),
    ...(origin !== undefined && { origin }),
  }));
}
