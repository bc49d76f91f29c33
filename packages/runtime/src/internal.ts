// For the other statman packages of the same version. Not part of the public API.
export { watchMainThread } from './collection/watch';
export { threadName } from './collection/metrics';
export { makeUpForSignals, TICK } from './threads/lost-idle';
