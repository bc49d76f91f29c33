export { instrumentHttp, type HttpInstrumentation, type HttpTarget } from './instrument';
export type { HttpOptions } from './options';
