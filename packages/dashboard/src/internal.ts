// For the other statman packages of the same version. Not part of the public API.

export { RUN_VARIABLE } from './cli/run-variable';
export { ACCESS_OPTIONS, DEFAULT_HOST, MAX_HOST_LENGTH } from './options';
export { listenOwn, type OwnServer } from './server/own-server';
export { formatPercent, formatRate, formatValue } from './shared/units';
export { terminalText } from './terminal/text';
