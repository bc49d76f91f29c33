// Frames and their maths, for the statman packages that take reports.
// Not part of the public API.

import '../load';

export { ByteReader, ByteWriter, FormatError } from '../frames/bytes';
export { checkBucketIndex, readDistribution, saysEmpty } from '../frames/distribution-codec';
export { writeDistribution } from '../frames/distribution-codec';
export { checkExemplars, checkExplicit } from '../frames/extras-codec';
export { type Frame, FrameCursor, FrameWriter, HAS_CHANGE, HAS_LEVEL } from '../frames/frame';
export { IS_IDLE, IS_REDESCRIBED, IS_REMOVED, nothingFor, reminderCycle } from '../frames/frame';
export { type BufferedMetric, toMetric } from '../frames/readings';
export { type FramedReport, originOf, rowsOf } from '../frames/reports';
export { type Amount, toValue } from '../maths/amount';
export { bucketIndex, bucketValue, DEFAULT_SCALE, MAX_SCALE } from '../maths/bucket-index';
export { type BucketList, DistributionBuffer, emptyTable } from '../maths/distribution-buffer';
export { beginSum, DistributionSum } from '../maths/distribution-sum';
export { areSameBounds } from '../maths/explicit';
export { mergeAll, toScale } from '../maths/merge';
export { clamp } from '../maths/moments';
export { binnedQuantile } from '../maths/summary';
export { type Attachment, ATTACHMENT_BUDGETS, ATTACHMENT_KINDS } from '../model/attachment';
export { type AttachmentKind, MAX_ATTACHMENT_LENGTH } from '../model/attachment';
export { canAdd, describeSeries, type Descriptor, variantId } from '../model/descriptor';
export { type Description, isLevel, joinSeriesId, labelOf, MERGE_RULES } from '../model/metric';
export { METRIC_TYPES, metricId, seriesId, withValue } from '../model/metric';
export type { ReportHeader } from '../model/report';
export { countDroppedAttachments } from '../recording/attach';
export { AttachmentReader } from '../reporter/attachments';
export type { Reported } from '../reporter/changes';
export { momentAt, Publisher } from '../reporter/publisher';
export { scanTable } from '../snapshot';
export type { KnownSeries } from '../table/known-series';
export { readValue } from '../table/reader';
export { isPauseDue, runAtOnce, SHORTEST_SLICE, type Steps, Task } from '../thread/slices';
export { countCells, findSharedSeries, removeSharedSeries } from '../table/other-threads';
export { hasOtherThreads, type SharedSeries } from '../table/other-threads';
