// Checks, clocks, warnings and the like, for any statman package.
// Not part of the public API.

import '../load';

export { attempt } from '../base/attempt';
export { checkCallback, checkFlag, checkInteger, checkMilliseconds } from '../base/checks';
export { checkOptions, checkText, quote, quoteError, quoteUpTo } from '../base/checks';
export { builtinModule, environmentVariable, FLAG_SPELLINGS, hostProcess } from '../base/host';
export { isBun, isNode, parseFlag, sharedByCopies, unquoted } from '../base/host';
export { isRecordable, LIMITS, MAX_DELAY, OVERFLOW } from '../base/limits';
export { isEnabled, tableMemory } from '../configure';
export { areBounds, MAX_BOUNDS } from '../maths/explicit';
export { keyText, labelText, type LabelType } from '../model/metric';
export { addExitHook, flushReporters } from '../reporter/exit';
export { defaultNodeName, hostAndPid, randomId } from '../reporter/identity';
export { addObserver, runObservers } from '../reporter/observers';
export { Runner, type Invocation } from '../reporter/runner';
export { waitAtMost } from '../reporter/wait';
export { hasWorkerModule, loadWorkerModule, setWorkerModule } from '../table/worker-module';
export { every, now, secondsSince, setTimer, systemNow, wallTime } from '../thread/clock';
export { programSeconds } from '../thread/clock';
export { checkedVariable, environmentFlag } from '../thread/variables';
export { drop, warnOnce } from '../thread/warnings';
export { noticeEndedWorkers, watchWorkers } from '../thread/workers';
