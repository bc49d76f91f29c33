export { counterValue, gaugeValue, histogramSummary } from './testing/inspect';
export { useManualClock, type ManualClock } from './testing/manual-clock';
export { reset } from './testing/reset';
