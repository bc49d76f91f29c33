// For the other statman packages and the examples, of the same version. Not part of the public API.

export { ACCESS_OPTIONS } from './options';
export { pacedTotals } from './reading/reader';
export { formatPercent, formatRate, formatValue } from './shared/units';
export { metricsTable, type MetricsTableOptions } from './terminal/table';
export { terminalText } from './terminal/text';
