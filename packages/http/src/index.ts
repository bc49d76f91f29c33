/// <reference types="node" preserve="true" />
export { instrumentHttp, type HttpInstrumentation, type HttpTarget } from './instrument';
export type { HttpOptions } from './options';
