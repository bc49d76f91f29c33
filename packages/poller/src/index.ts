export { addCounter, addGauge, addHistogram, stopPollers } from './add';
export type { Poller, PollerOptions, Sample, Sampler, SamplerContext, Samples } from './types';
