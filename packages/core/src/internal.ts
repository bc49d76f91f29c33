// For the other statman packages of the same version. Not part of the public API.
import './load';

export { checkInteger, checkMilliseconds, checkOptions, checkText } from './checks';
export { checkCallback, checkFlag, quote, quoteError } from './checks';
export { every, now, secondsSince, setTimer, systemNow, wallTime } from './clock';
export { isEnabled, tableMemory } from './configure';
export { builtinModule, hostProcess, isBun, isNode, sharedByCopies } from './host';
export { canAdd, completes, describeSeries, isSameDescription, variantId } from './descriptor';
export { hasSameDetails, type Descriptor } from './descriptor';
export { ByteReader, ByteWriter, FormatError } from './frames/bytes';
export { ChunkPacker, ChunkReader, type Chunk } from './frames/chunk';
export { ChunkSum } from './frames/chunk-sum';
export { readDistribution } from './frames/distribution-codec';
export { FrameCursor, FrameWriter, nothingFor, reminderCycle, toValue } from './frames/frame';
export { HAS_CHANGE, HAS_LEVEL, IS_IDLE, IS_REDESCRIBED, IS_REMOVED } from './frames/frame';
export type { Amount, Frame } from './frames/frame';
export { FramedTotals, readingsOf, toMetric, type Reading } from './frames/readings';
export { framing, originOf, rowsOf } from './frames/reports';
export { SeriesIndex } from './frames/series-index';
export { environmentVariable } from './host';
export { FLAG_SPELLINGS, parseFlag } from './host';
export { DROPPED_KEY, isRecordable, LIMITS, MAX_DELAY } from './limits';
export {
  bucketIndex,
  bucketValue,
  DEFAULT_SCALE,
  lowerBound,
  MAX_SCALE,
} from './maths/bucket-index';
export { combineBuckets, totalOf } from './maths/buckets';
export { DistributionBuffer, type BucketList } from './maths/distribution-buffer';
export { DistributionSum, mergeAll } from './maths/distribution-sum';
export { areBounds, MAX_BOUNDS } from './maths/explicit';
export { toScale } from './maths/merge';
export { clamp } from './maths/moments';
export { binnedQuantile } from './maths/summary';
export { binnedTable, emptyTable, isExact } from './maths/table';
export { addLabel, isLevel, labelOf, mergeGauge, withValue, type Description } from './metric';
export { joinSeriesId, keyText, labelText, MERGE_RULES, METRIC_TYPES, seriesId } from './metric';
export type { LabelType } from './metric';
export { isOwnRequest } from './network/own-requests';
export { isOwnServer, markOwnServer } from './network/own-servers';
export { breakdowns, type Breakdown } from './recording/breakdown';
export type { CounterSeries } from './recording/counter';
export type { Declaration } from './recording/declaration';
export { attachExemplar } from './recording/exemplars';
export type { Family } from './recording/family';
export type { GaugeSeries } from './recording/gauge';
export type { HistogramSeries } from './recording/histogram';
export { httpCoverage } from './recording/http-coverage';
export { recordedLabelText } from './recording/labels';
export { counters, gauges, histograms, type Registry } from './recording/registry';
export { removeById } from './recording/removal';
export type { Series } from './recording/series';
export type { RunningCount, RunningCounter } from './recording/running';
export { inMicrotask, mayBePromise, NativePromise, nativeThen } from './recording/native-promise';
export { afterSettled, whenSettled, type OnSettled } from './recording/settle';
export { hasMethod, isProxy, isThenable } from './recording/thenables';
export { checkpointOf, resumeFrom, type Checkpoint } from './reporter/checkpoint';
export { addExitHook } from './reporter/exit';
export { defaultNodeName, hostAndPid, randomId } from './reporter/identity';
export { addObserver, countPollerError, runObservers } from './reporter/observers';
export { backOff, Outbox, type Outcome } from './reporter/outbox';
export { momentAt, Publisher } from './reporter/publisher';
export { waitAtMost } from './reporter/wait';
export type { ReportHeader } from './reporter/report';
export { isPauseDue, runAtOnce, streamInSlices, Task, type Steps } from './slices';
export { scanTable } from './snapshot';
export { Spare } from './spare';
export { runtimeArea } from './table/allocator';
export type { KnownSeries } from './table/known-series';
export { readValue, takeCensus } from './table/reader';
export { resetCount } from './table/registration';
export { checkedVariable, environmentFlag } from './variables';
export { drop, warnOnce } from './warnings';
export { hasWorkerEnded, onWorkerEnd } from './worker-end';
