export { traceExemplars } from './exemplars';
export { meterProvider } from './meter';
export { recordingSampler, spanProcessor } from './spans/processor';
export { tracerProvider } from './spans/provider';
