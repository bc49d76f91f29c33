/// <reference types="node" preserve="true" />
export { instrumentHttpClient } from './client/instrument';
export type { HttpClientOptions, OutgoingRequest } from './client/options';
export { instrumentHttpServers } from './every-server';
export { instrumentFetch } from './fetch';
export { instrumentHttp, type HttpTarget } from './instrument';
export type { HttpInstrumentation } from './meter';
export type { HttpOptions, HttpOutcome } from './options';
