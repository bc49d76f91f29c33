export { type Profiler, startProfiler } from './start';
