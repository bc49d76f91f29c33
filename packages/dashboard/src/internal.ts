// For the other statman packages of the same version. Not part of the public API.

export { findRun, makeWayInRun } from './cli/run-client';
export { ACCESS_OPTIONS, DEFAULT_HOST, DEFAULT_PORT, MAX_HOST_LENGTH } from './options';
export { listenOwn, type OwnServer } from './server/own-server';
