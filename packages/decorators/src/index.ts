export { CallRate, Runtime } from './decorators';
