export { addCounter, addGauge, addHistogram, stopPollers } from './add';
export type {
  Poller,
  PollerOptions,
  PollerSample,
  Sampler,
  SamplerContext,
  PollerSamples,
} from './types';
