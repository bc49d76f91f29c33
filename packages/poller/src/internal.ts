// For the other statman packages of the same version. Not part of the public API.

// A poller made this way is not among those that `stopPollers` stops.
export { Polling } from './polling';
