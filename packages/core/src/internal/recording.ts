// The handles behind the public ones, for the statman packages that measure.
// Not part of the public API.

import '../load';

export type { Declaration } from '../model/declaration';
export { inMicrotask, mayBePromise, NativePromise, nativeThen } from '../promises/native-promise';
export { afterSettled, type OnSettled, whenSettled } from '../promises/settle';
export { hasMethod, isObservable, isProxy, isThenable } from '../promises/thenables';
export { attach } from '../recording/attach';
export { type Breakdown, breakdowns, type Owner } from '../recording/breakdown';
export type { CounterSeries } from '../recording/counter';
export { countFailure } from '../recording/failures';
export { attachExemplar, keepsExemplars } from '../recording/exemplars';
export type { HandleFamily } from '../recording/family';
export type { GaugeSeries } from '../recording/gauge';
export type { HistogramSeries } from '../recording/histogram';
export { LabelIndex } from '../recording/label-index';
export { Pruner } from '../recording/pruner';
export { recordedLabelText } from '../recording/labels';
export { OpenCall } from '../recording/open-call';
export { type Covers, produce, type Production, productionOf } from '../recording/producers';
export { counters, gauges, histograms, type FamilyRegistry } from '../recording/registry';
export { removeById } from '../recording/removal';
export { type RunningCount, type RunningCounter } from '../recording/running';
export { type Cohort, type RunningCalls, runningCalls } from '../recording/running-calls';
export type { Series } from '../recording/series';
export { memberOf, typeOfFailure } from '../recording/thrown';
export { CounterTotal, GaugeTotal, HistogramTotal, UpDownTotal } from '../recording/totals';
export { isStatedElsewhere, type StatedTotal } from '../recording/totals';
export { standInOf, withhold } from '../recording/withheld';
export { runtimeArea } from '../table/allocator';
export { resetCount } from '../table/registration';
