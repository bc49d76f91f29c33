// For the other statman packages of the same version. Not part of the public API.
import './load';

export { checkInteger, checkMilliseconds, checkOptions, checkText } from './checks';
export { checkCallback, checkFlag, quote, quoteError } from './checks';
export { every, now, secondsSince, setTimer, wallTime } from './clock';
export { isEnabled, tableMemory } from './configure';
export { environmentVariable } from './host';
export { DROPPED_KEY, isRecordable, LIMITS, MAX_DELAY } from './limits';
export { bucketIndex, DEFAULT_SCALE, lowerBound, MAX_SCALE } from './maths/bucket-index';
export { totalOf } from './maths/buckets';
export { toScale } from './maths/merge';
export { mergeMoments, sumsAround } from './maths/moments';
export { subtract } from './maths/subtract';
export { binnedTable, emptyTable, isExact } from './maths/table';
export { isLevel, labelOf, withValue, type Description } from './metric';
export { keyText, labelText, MERGE_RULES, METRIC_TYPES, seriesId } from './metric';
export { breakdowns, type Breakdown } from './recording/breakdown';
export { counters, gauges, histograms } from './recording/registry';
export { afterSettled, mayBePromise, whenSettled, type OnSettled } from './recording/settle';
export { addExitHook } from './reporter/exit';
export { defaultNodeName, randomId } from './reporter/identity';
export { backOff, Outbox, type Outcome } from './reporter/outbox';
export { Publisher } from './reporter/publisher';
export { waitAtMost } from './reporter/wait';
export { runAtOnce, runInSlices, Slice, SlicedWork, type Steps } from './slices';
export { scanMetrics } from './snapshot';
export { runtimeArea } from './table/allocator';
export { drop, warnOnce } from './warnings';
