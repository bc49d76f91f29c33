// For the other statman packages of the same version. Not part of the public API.
import './load';

export { checkInteger, checkMilliseconds, checkOptions, checkText } from './checks';
export { quote, quoteError } from './checks';
export { every, now, processTime, secondsSince, setTimer, wallTime } from './clock';
export { isEnabled, tableMemory } from './configure';
export { DROPPED_KEY, isRecordable, LIMITS, MAX_MAGNITUDE, OVERFLOW } from './limits';
export { MAX_DELAY } from './limits';
export { bucketIndex, bucketValue, lowerBound } from './maths/bucket-index';
export { DEFAULT_SCALE, MAX_SCALE, MIN_SCALE } from './maths/bucket-index';
export { BucketsBuilder } from './maths/buckets';
export { toScale } from './maths/merge';
export { mergeMoments, sumsAround } from './maths/moments';
export { subtract } from './maths/subtract';
export { binnedTable, emptyTable, isExact } from './maths/table';
export { keyText, labelText, MERGE_RULES, METRIC_TYPES, seriesId } from './metric';
export { counters, gauges, histograms } from './recording/registry';
export { afterSettled, mayBePromise, whenSettled, type OnSettled } from './recording/settle';
export { addExitHook } from './reporter/exit';
export { scanMetrics } from './snapshot';
export { runtimeArea } from './table/allocator';
export { drop, warnOnce } from './warnings';
export { breakdowns, type Breakdown } from './recording/breakdown';
export { backOff, Outbox, type OutboxOptions, type Outcome } from './reporter/outbox';
export { defaultNodeName, freezeReport, randomId } from './reporter/reporter';
export { Subscription } from './reporter/subscription';
export { environmentVariable } from './host';
