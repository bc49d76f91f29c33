export { collectRuntimeMetrics } from './collection/collect';
export type { RuntimeCollector, RuntimeMetricsOptions } from './collection/poll';
export type { StatisticsItems } from './statistics/items';
export { setMicrostateAccounting } from './statistics/microstates';
export { createStatistics, statistics, type StatisticsReader } from './statistics/statistics';
export { getSample, type UtilizationOptions, type UtilizationSample } from './threads/sample';
export { utilization, type ThreadUtilization, type Utilization } from './threads/utilization';
