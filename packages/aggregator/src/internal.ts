// For the other statman packages of the same version. Not part of the public API.

export { hasClusterPrimary } from './transports/cluster-channel';
export { REPORTS_PATH } from './transports/http-protocol';
export { bearerToken, checkToken, isSameToken } from './transports/token';
